# Currency conversion: prices in euros.
pipelines:
  q1:
    from: { topic: bid }
    fields: { auction: int, bidder: int, price: int, dateTime: timestamp, extra: string }
    steps:
      - set: { price: price * 0.908 }
    to:
      - file: q1.jsonl

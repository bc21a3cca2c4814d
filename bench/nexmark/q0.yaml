# Pass-through: every bid as it is.
pipelines:
  q0:
    from: { topic: bid }
    fields: { auction: int, bidder: int, price: int, dateTime: timestamp, extra: string }
    to:
      - file: q0.jsonl

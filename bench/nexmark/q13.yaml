# Bounded side input join: each bid with a value from a file.
pipelines:
  q13:
    from: { topic: bid }
    fields: { auction: int, bidder: int, price: int, dateTime: timestamp }
    steps:
      - set: { key: auction % 10000 }
      - lookup:
          file: side_input.csv
          fields: { key: int, value: string }
          on: key
      - where: value is not null
      - select: [auction, bidder, price, dateTime, value]
    to:
      - file: q13.jsonl

# Selection: the bids on some auctions.
pipelines:
  q2:
    from: { topic: bid }
    fields: { auction: int, price: int }
    steps:
      - where: auction % 123 = 0
    to:
      - file: q2.jsonl

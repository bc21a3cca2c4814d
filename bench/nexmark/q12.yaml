# Processing-time windows: each bidder's bids, by the time at which they are read.
pipelines:
  q12:
    from: { topic: bid }
    fields: { bidder: int }
    steps:
      - set: { read_at: now() }
    time: { field: read_at }
    key: bidder
    window: { size: 10s }
    aggregate: { bid_count: count(*) }

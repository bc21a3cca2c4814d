# User sessions: how many bids each bidder made in each.
pipelines:
  q11:
    from: { topic: bid }
    fields: { bidder: int, dateTime: timestamp }
    time: { field: dateTime, delay: 4s }
    key: bidder
    window: { gap: 10s, inclusive: true }
    aggregate: { bid_count: count(*) }
    emit: final
    then:
      - set: { starttime: window_start, endtime: window_end }
      - select: [bidder, bid_count, starttime, endtime]
    to:
      - file: q11.jsonl

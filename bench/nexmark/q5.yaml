# Hot items: the auctions with the most bids in each sliding window.
pipelines:
  q5_counts:
    from: { topic: bid }
    fields: { auction: int, dateTime: timestamp }
    time: { field: dateTime, delay: 4s }
    key: auction
    window: { size: 10s, every: 2s }
    aggregate: { num: count(*) }
    emit: final
  q5:
    from: { pipeline: q5_counts }
    key: window_start
    top: { n: 1, by: -num, ties: true }
    then:
      - select: [window_start, auction, num]

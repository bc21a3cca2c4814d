# Find last bid: each bidder's latest on each auction.
pipelines:
  q18:
    from: { topic: bid }
    fields:
      auction: int
      bidder: int
      price: int
      channel: string
      url: string
      dateTime: timestamp
      extra: string
    time: { field: dateTime }
    key: [bidder, auction]
    table: true

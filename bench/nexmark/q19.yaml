# Auction top 10: each auction's highest bids.
pipelines:
  q19:
    from: { topic: bid }
    fields:
      auction: int
      bidder: int
      price: int
      channel: string
      url: string
      dateTime: timestamp
      extra: string
    key: auction
    top: { n: 10, by: [-price, dateTime] }
    then:
      - set: { rank_number: rank }
      - select: [auction, bidder, price, channel, url, dateTime, extra, rank_number]

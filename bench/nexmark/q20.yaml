# Expand bid with auction: the bids in category 10, each with its auction.
pipelines:
  q20_auctions:
    from: { topic: auction }
    fields:
      id: int
      itemName: string
      description: string
      initialBid: int
      reserve: int
      auction_dateTime: { type: timestamp, from: dateTime }
      expires: timestamp
      seller: int
      category: int
      auction_extra: { type: string, from: extra }
    steps:
      - where: category = 10
  q20:
    from: { topic: bid }
    fields:
      auction: int
      bidder: int
      price: int
      channel: string
      url: string
      bid_dateTime: { type: timestamp, from: dateTime }
      bid_extra: { type: string, from: extra }
    join: { pipeline: q20_auctions, on: { auction: id } }
    to:
      - file: q20.jsonl

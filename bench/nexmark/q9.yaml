# Winning bids: each auction's highest bid while it was open.
pipelines:
  q9_auctions:
    from: { topic: auction }
    fields:
      id: int
      itemName: string
      description: string
      initialBid: int
      reserve: int
      dateTime: timestamp
      expires: timestamp
      seller: int
      category: int
      extra: string
  q9_bids:
    from: { topic: bid }
    fields:
      auction: int
      bidder: int
      price: int
      bid_dateTime: { type: timestamp, from: dateTime }
      bid_extra: { type: string, from: extra }
    join:
      pipeline: q9_auctions
      on: { auction: id }
      where: bid_dateTime between dateTime and expires
  q9:
    from: { pipeline: q9_bids }
    key: auction
    top: { n: 1, by: [-price, bid_dateTime] }
    then:
      - set: { id: auction }
      - select:
          [
            id,
            itemName,
            description,
            initialBid,
            reserve,
            dateTime,
            expires,
            seller,
            category,
            extra,
            auction,
            bidder,
            price,
            bid_dateTime,
            bid_extra,
          ]

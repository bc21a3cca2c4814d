# Average price for a category: the mean of the winning bids.
pipelines:
  q4_auctions:
    from: { topic: auction }
    fields: { id: int, category: int, opens: { type: timestamp, from: dateTime }, expires: timestamp }
  q4_bids:
    from: { topic: bid }
    fields: { auction: int, price: int, dateTime: timestamp }
    join:
      pipeline: q4_auctions
      on: { auction: id }
      where: dateTime between opens and expires
  q4_winners:
    from: { pipeline: q4_bids }
    key: [auction, category]
    aggregate: { price: max(price) }
  q4:
    from: { pipeline: q4_winners }
    key: category
    aggregate: { final: sum(price) div count(*) }

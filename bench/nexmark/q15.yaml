# Bidding statistics for each day.
pipelines:
  q15:
    from: { topic: bid }
    fields: { auction: int, bidder: int, price: int, dateTime: timestamp }
    steps:
      - set:
          day: date_format(dateTime, 'yyyy-MM-dd')
          band: case when price < 10000 then 1 when price < 1000000 then 2 else 3 end
    key: day
    aggregate:
      total_bids: count(*)
      rank1_bids: count(*) filter (where band = 1)
      rank2_bids: count(*) filter (where band = 2)
      rank3_bids: count(*) filter (where band = 3)
      total_bidders: count(distinct bidder)
      rank1_bidders: count(distinct bidder) filter (where band = 1)
      rank2_bidders: count(distinct bidder) filter (where band = 2)
      rank3_bidders: count(distinct bidder) filter (where band = 3)
      total_auctions: count(distinct auction)
      rank1_auctions: count(distinct auction) filter (where band = 1)
      rank2_auctions: count(distinct auction) filter (where band = 2)
      rank3_auctions: count(distinct auction) filter (where band = 3)

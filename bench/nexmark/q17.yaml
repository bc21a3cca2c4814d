# Bidding statistics for each auction and day.
pipelines:
  q17:
    from: { topic: bid }
    fields: { auction: int, price: int, dateTime: timestamp }
    steps:
      - set:
          day: date_format(dateTime, 'yyyy-MM-dd')
          band: case when price < 10000 then 1 when price < 1000000 then 2 else 3 end
    key: [auction, day]
    aggregate:
      total_bids: count(*)
      rank1_bids: count(*) filter (where band = 1)
      rank2_bids: count(*) filter (where band = 2)
      rank3_bids: count(*) filter (where band = 3)
      min_price: min(price)
      max_price: max(price)
      avg_price: sum(price) div count(*)
      sum_price: sum(price)

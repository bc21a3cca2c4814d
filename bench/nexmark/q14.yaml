# Calculation: expensive bids, with the time of day and a count of letters.
pipelines:
  q14:
    from: { topic: bid }
    fields: { auction: int, bidder: int, price: int, dateTime: timestamp, extra: string }
    steps:
      - set: { price: price * 0.908 }
      - where: price > 1000000 and price < 50000000
      - set:
          bidTimeType: >-
            case when hour(dateTime) between 8 and 18 then 'dayTime'
            when hour(dateTime) <= 6 or hour(dateTime) >= 20 then 'nightTime' else 'otherTime' end
          c_counts: length(extra) - length(replace(extra, 'c', ''))
    to:
      - file: q14.jsonl

# Highest bid: those that equal the highest of a window, whose end Nexmark includes.
pipelines:
  q7_highest:
    from: { topic: bid }
    fields: { price: int, dateTime: timestamp }
    time: { field: dateTime, delay: 4s }
    window: { size: 10s }
    aggregate: { highest: max(price) }
    emit: final
  q7:
    from: { topic: bid }
    fields: { auction: int, bidder: int, price: int, dateTime: timestamp, extra: string }
    time: { field: dateTime, delay: 4s }
    join:
      pipeline: q7_highest
      on: { price: highest }
      within: { before: 10s }
    then:
      - select: [auction, bidder, price, dateTime, extra]
    to:
      - file: q7.jsonl

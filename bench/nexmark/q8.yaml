# Monitor new users: people who opened an auction in the window in which they joined.
pipelines:
  q8_sellers:
    from: { topic: auction }
    fields: { seller: int, dateTime: timestamp }
    time: { field: dateTime, delay: 4s }
    key: seller
    window: { size: 10s }
    aggregate: { auctions: count(*) }
    emit: final
  q8:
    from: { topic: person }
    fields: { id: int, name: string, dateTime: timestamp }
    time: { field: dateTime, delay: 4s }
    join:
      pipeline: q8_sellers
      on: { id: seller }
      within: { before: 9999ms }
    then:
      - set: { stime: window_start }
      - select: [id, name, stime]
    to:
      - file: q8.jsonl

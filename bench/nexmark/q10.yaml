# Log to a file system: every bid with its day and minute.
pipelines:
  q10:
    from: { topic: bid }
    fields: { auction: int, bidder: int, price: int, dateTime: timestamp, extra: string }
    steps:
      - set:
          dt: date_format(dateTime, 'yyyy-MM-dd')
          hm: date_format(dateTime, 'HH:mm')
    to:
      - file: q10.jsonl

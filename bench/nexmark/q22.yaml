# URL directories: the first three of each bid's.
pipelines:
  q22:
    from: { topic: bid }
    fields: { auction: int, bidder: int, price: int, channel: string, url: string }
    steps:
      - set:
          dir1: split_part(url, '/', 4)
          dir2: split_part(url, '/', 5)
          dir3: split_part(url, '/', 6)
      - select: [auction, bidder, price, channel, dir1, dir2, dir3]
    to:
      - file: q22.jsonl

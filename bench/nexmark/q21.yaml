# Add channel id: from the channel's name, or else from the URL.
pipelines:
  q21:
    from: { topic: bid }
    fields: { auction: int, bidder: int, price: int, channel: string, url: string }
    steps:
      - set:
          channel_id: >-
            case lower(channel) when 'apple' then '0' when 'google' then '1' when 'facebook' then '2' when 'baidu' then '3'
            else nullif(regexp_extract(url, '(&|^)channel_id=([^&]*)', 2), '') end
      - where: channel_id is not null
      - select: [auction, bidder, price, channel, channel_id]
    to:
      - file: q21.jsonl

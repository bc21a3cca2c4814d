SELECT auction, bidder, price, channel, url, B.t AS bid_dateTime, B.extra AS bid_extra, itemName, description,
  initialBid, reserve, A.t AS auction_dateTime, TO_TIMESTAMP_LTZ(expires, 3) AS expires, seller, category,
  A.extra AS auction_extra
FROM bid B JOIN auction A ON B.auction = A.id
WHERE A.category = 10

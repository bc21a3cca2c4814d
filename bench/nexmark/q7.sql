-- An interval join, which forgets old bids. window_time is the window's last millisecond.
SELECT B.auction, B.bidder, B.price, B.t AS `dateTime`, B.extra
FROM bid B
JOIN (
  SELECT window_time, MAX(price) AS highest
  FROM TABLE(TUMBLE(TABLE bid, DESCRIPTOR(t), INTERVAL '10' SECONDS))
  GROUP BY window_start, window_end, window_time) M
  ON B.price = M.highest
  AND B.t BETWEEN M.window_time - INTERVAL '9.999' SECONDS AND M.window_time + INTERVAL '0.001' SECONDS

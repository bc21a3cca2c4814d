-- key: window_start, auction
WITH counts AS (
  SELECT window_start, window_end, auction, COUNT(*) AS num
  FROM TABLE(HOP(TABLE bid, DESCRIPTOR(t), INTERVAL '2' SECONDS, INTERVAL '10' SECONDS))
  GROUP BY window_start, window_end, auction)
SELECT C.window_start, C.auction, C.num
FROM counts C
JOIN (SELECT window_start, window_end, MAX(num) AS most FROM counts GROUP BY window_start, window_end) M
  ON C.window_start = M.window_start AND C.window_end = M.window_end AND C.num >= M.most

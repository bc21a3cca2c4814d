SELECT P.id, P.name, P.window_start AS stime
FROM TABLE(TUMBLE(TABLE person, DESCRIPTOR(t), INTERVAL '10' SECONDS)) P
JOIN (
  SELECT seller, window_start, window_end
  FROM TABLE(TUMBLE(TABLE auction, DESCRIPTOR(t), INTERVAL '10' SECONDS))
  GROUP BY seller, window_start, window_end) A
  ON P.id = A.seller AND P.window_start = A.window_start AND P.window_end = A.window_end

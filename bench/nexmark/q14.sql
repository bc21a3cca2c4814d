SELECT auction, bidder, price * 0.908 AS price,
  CASE WHEN HOUR(t) BETWEEN 8 AND 18 THEN 'dayTime'
    WHEN HOUR(t) <= 6 OR HOUR(t) >= 20 THEN 'nightTime' ELSE 'otherTime' END AS bidTimeType,
  t AS `dateTime`, extra, CHAR_LENGTH(extra) - CHAR_LENGTH(REPLACE(extra, 'c', '')) AS c_counts
FROM bid
WHERE price * 0.908 > 1000000 AND price * 0.908 < 50000000

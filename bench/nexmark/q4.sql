-- key: category
-- mini-batch
SELECT category, AVG(price) AS `final`
FROM (
  SELECT A.id, A.category, MAX(B.price) AS price
  FROM auction A JOIN bid B ON A.id = B.auction AND B.`dateTime` BETWEEN A.`dateTime` AND A.expires
  GROUP BY A.id, A.category)
GROUP BY category

-- key: bidder, period_number
-- mini-batch
-- Flink drops the last window of processing time when its input ends. So, like weir, this keeps each window's count.
SELECT bidder, period_number, COUNT(*) AS bid_count
FROM (SELECT bidder, UNIX_TIMESTAMP() / 10 AS period_number FROM bid)
GROUP BY bidder, period_number

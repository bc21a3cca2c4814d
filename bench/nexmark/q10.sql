SELECT auction, bidder, price, t AS `dateTime`, extra, DATE_FORMAT(t, 'yyyy-MM-dd') AS dt, DATE_FORMAT(t, 'HH:mm') AS hm
FROM bid

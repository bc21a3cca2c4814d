SELECT auction, bidder, price * 0.908 AS price, t AS `dateTime`, extra FROM bid

SELECT auction, bidder, price, t AS `dateTime`, extra FROM bid

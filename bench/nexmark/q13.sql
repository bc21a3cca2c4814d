SELECT auction, bidder, price, t AS `dateTime`, `value`
FROM bid, LATERAL TABLE(side_input(MOD(auction, 10000))) AS S(`value`)

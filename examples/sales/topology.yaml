# Orders get a total, go on to Parquet and a topic, and add up by product and country.
name: sales
kafka:
  brokers: ${KAFKA_BROKERS:-} # when empty, topics are embedded

pipelines:
  feed:
    from:
      file: ${ORDERS_FILE:-samples/made-up-orders.jsonl}
      rate: ${RATE:-5/s}
    to:
      - topic: orders

  orders:
    from:
      topic: orders
    fields:
      order_id: { type: string, required: true }
      product: string
      country: string
      quantity: { type: int, required: true }
      price: { type: "decimal(10,2)", required: true }
    steps:
      - set: { total: quantity * price }
    to:
      - topic: processed_orders
        time: $time # each message keeps its order's time, by which rushes are judged
      - parquet: out/orders
        roll: 30s

  running_total:
    from:
      topic: processed_orders
    fields:
      total: decimal(18,2)
    aggregate:
      running_total: sum(total)
    to:
      - console

  revenue:
    from:
      pipeline: orders
    key: [country, product]
    aggregate:
      revenue: sum(total)

  best_products:
    from:
      pipeline: revenue
    key: country
    top: { n: 3, by: [-revenue, product] }
    to:
      - console

  # Each product runs the XState machine in rush.ts.
  rushes:
    from:
      topic: processed_orders
    fields: { product: string, quantity: int }
    key: product
    actor:
      machine: ./rush.ts
      input: { rushUnits: 20 }
      columns: { product: string, rush: string, units: int }
    to:
      - console

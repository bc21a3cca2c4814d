# Yearly rainfall goes from a CSV file to a topic, and from there into a table by division.
name: rainfall
kafka:
  brokers: ${KAFKA_BROKERS:-} # when empty, topics are embedded

pipelines:
  feed:
    from:
      file: ${RAINFALL_FILE:-samples/made-up-rainfall.csv}
      rate: ${RATE:-40/s}
    to:
      - topic: rainfall_data

  rainfall:
    from:
      topic: rainfall_data
    fields:
      division: { type: string, from: [division, subdivision], required: true }
      annual: double
    key: division
    aggregate:
      count: count(*)
      min_annual_rainfall: min(annual)
      max_annual_rainfall: max(annual)
      mean_annual_rainfall: avg(annual)
    trigger: 1s
    to:
      - console:
        rows: 40

  # The slope of the straight line that best fits a division's rainfall over the years.
  trend:
    from:
      topic: rainfall_data
    fields:
      division: { type: string, from: [division, subdivision], required: true }
      year: int
      annual: double
    key: division
    aggregate:
      mm_per_decade: 10 * regr_slope(annual, year)
    trigger: 1s

# yaml-language-server: $schema=./topology.schema.json
# A demo that needs no server. Run it with `npm start`, then open http://127.0.0.1:8080.
# Edit it and restart: state is kept, or rebuilt where it must be. Every option is in docs/reference/options.md.
name: demo

kafka:
  brokers: ${KAFKA_BROKERS:-} # such as localhost:9092; while it is empty, topics live in .weir/

pipelines:
  # Plays a made-up sample into a topic, as a live producer would.
  feed:
    from: { file: samples/rainfall.csv, rate: 10/s }
    to:
      - topic: demo.rainfall

  # One actor for each division keeps four numbers, exactly once.
  rainfall:
    from: { topic: demo.rainfall }
    fields:
      division: { type: string, from: [division, subdivision], required: true }
      annual: double
    key: division
    aggregate:
      count: count(*)
      min_annual_rainfall: min(annual)
      max_annual_rainfall: max(annual)
      mean_annual_rainfall: avg(annual)
    trigger: 5s
    to:
      - console

  # Trains that stop at each station in any 20 minutes, from a made-up timetable.
  # It has no sink: see the page, or `weir state trains CEN`.
  trains:
    from: { file: samples/trains.csv }
    fields:
      station_code: string
      arrival: { type: timestamp, from: Arrival time, date: "2024-03-01", default: "00:00:00" }
      departure: { type: timestamp, from: Departure Time, date: "2024-03-01", default: "00:00:00" }
    steps:
      - where: departure > arrival
    key: station_code
    time: { field: arrival }
    window: { size: 20m, every: 10s }
    aggregate:
      count: count(*)

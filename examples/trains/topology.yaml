# How many trains stop at each station in any 20 minutes, and which ten stations are the busiest.
name: trains
kafka:
  brokers: ${KAFKA_BROKERS:-} # when empty, topics are embedded

pipelines:
  feed:
    from:
      file: ${TIMETABLE_FILE:-samples/made-up-timetable.zip}
      rate: ${RATE:-20/s}
    to:
      - topic: train_stops

  stations:
    from:
      topic: train_stops
    fields:
      station_code: { type: string, required: true }
      # A timetable has times of day only, so all are put on one date.
      arrival: { type: timestamp, from: Arrival time, date: "2017-12-22" }
      departure: { type: timestamp, from: Departure Time, date: "2017-12-22" }
    steps:
      # At a train's first station the arrival is missing, or is the placeholder 00:00:00.
      - where: arrival > timestamp '2017-12-22 00:00:00' and departure > arrival
    key: station_code
    # The rows are not in order of time. Without a delay, none is late.
    time: { field: arrival }
    window: { size: 20m, every: 10s }
    aggregate:
      count: count(*)
    then:
      - where: count >= ${MIN_TRAINS:-1}
    trigger: 5s
    to:
      - console
      - file: out/stations.csv
        mode: table

  # Every train that calls at a station in the day, also those that begin or end there.
  calls:
    from:
      topic: train_stops
    fields:
      station_code: { type: string, required: true }
    steps:
      - lookup:
          file: ${STATIONS_FILE:-samples/made-up-stations.csv}
          fields: { code: string, station: string }
          on: { station_code: code }
    key: station_code
    aggregate:
      station: last(station)
      trains: count(*)
    trigger: 5s

  busiest:
    from:
      pipeline: calls
    top: { n: 10, by: [-trains, station_code] }
    to:
      - console

# The current weather of five cities: kept in Parquet and MongoDB, summed up, and watched.
name: weather
kafka:
  brokers: ${KAFKA_BROKERS:-} # when empty, topics are embedded

pipelines:
  poll:
    from:
      poll: ${OPENWEATHER_URL:-http://127.0.0.1:8091}/data/2.5/weather # by default, stand-in.mjs
      every: ${POLL_EVERY:-50s}
      query:
        appid: ${OPENWEATHER_KEY:-no-key-is-set}
        units: metric
      each:
        q: [Delhi, Mumbai, Chennai, Kolkata, Bengaluru]
    to:
      - topic: weather_replies

  # A station reports less often than it is polled, so most replies repeat an observation.
  observations:
    from:
      topic: weather_replies
    fields:
      city: { type: string, from: name, required: true }
      country: { type: string, from: sys.country }
      observed: { type: timestamp, from: dt, unit: s, required: true }
      sky: { type: string, from: "weather[0].description" }
      temp: { type: double, from: main.temp }
      humidity: { type: int, from: main.humidity }
      pressure: { type: int, from: main.pressure }
      wind_speed: { type: double, from: wind.speed }
    steps:
      - set: { processed: now() }
    key: [city, observed]
    actor:
      dedupe: { within: 7d }
    to:
      - topic: weather_observations
      - parquet: out/observations
        roll: 30s

  archive:
    from:
      file: out/observations
      watch: true
    fields:
      city: string
      country: string
      observed: timestamp
      sky: string
      temp: double
      humidity: int
      pressure: int
      wind_speed: double
      processed: timestamp
    to:
      - mongodb: ${MONGODB_URL:-} # when empty, this sink is left out
        collection: observations

  extremes:
    from:
      topic: weather_observations
    fields: { city: string, temp: double, humidity: int, pressure: int }
    key: city
    aggregate:
      min_temp: min(temp)
      max_temp: max(temp)
      min_humidity: min(humidity)
      max_humidity: max(humidity)
      min_pressure: min(pressure)
      max_pressure: max(pressure)
    to:
      - console

  heat:
    from:
      topic: weather_observations
    fields: { city: string, observed: timestamp, temp: double }
    key: city
    time: { field: observed }
    actor:
      alert: { when: temp >= 40, for: 30m, clear: temp < 38 }
    to:
      - console
      - file: out/heat.jsonl

  anomalies:
    from:
      topic: weather_observations
    fields: { city: string, observed: timestamp, temp: double }
    key: city
    actor:
      anomaly: { field: temp, z: 4 }
    to:
      - console
      - file: out/anomalies.jsonl

  # With no time field the clock decides, so this fires even when nothing arrives at all.
  silent:
    from:
      topic: weather_observations
    fields: { city: string }
    key: city
    actor:
      silence:
        after: ${SILENT_AFTER:-1h}
    to:
      - console
      - file: out/silent.jsonl

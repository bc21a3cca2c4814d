# The current weather of five cities: kept in Parquet and MongoDB, charted, forecast and watched.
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
      observed: { type: timestamp, from: dt, unit: s, required: true }
      temp: { type: double, from: main.temp }
      feels_like: { type: double, from: main.feels_like }
      temp_min: { type: double, from: main.temp_min }
      temp_max: { type: double, from: main.temp_max }
      humidity: { type: int, from: main.humidity }
      pressure: { type: int, from: main.pressure }
      sea_level: { type: int, from: main.sea_level }
      ground_level: { type: int, from: main.grnd_level }
      sky: { type: string, from: "weather[0].description" }
      sky_group: { type: string, from: "weather[0].main" }
      sky_id: { type: int, from: "weather[0].id" }
      icon: { type: string, from: "weather[0].icon" }
      clouds: { type: int, from: clouds.all }
      visibility: int
      wind_speed: { type: double, from: wind.speed }
      wind_direction: { type: int, from: wind.deg }
      wind_gust: { type: double, from: wind.gust }
      rain_1h: { type: double, from: rain.1h, default: 0 }
      snow_1h: { type: double, from: snow.1h, default: 0 }
      sunrise: { type: timestamp, from: sys.sunrise, unit: s }
      sunset: { type: timestamp, from: sys.sunset, unit: s }
      timezone: int
      country: { type: string, from: sys.country }
      city_id: { type: int, from: id }
      lat: { type: double, from: coord.lat }
      lon: { type: double, from: coord.lon }
      base: string
      station_type: { type: int, from: sys.type }
      station_id: { type: int, from: sys.id }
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
      observed: timestamp
      temp: double
      feels_like: double
      temp_min: double
      temp_max: double
      humidity: int
      pressure: int
      sea_level: int
      ground_level: int
      sky: string
      sky_group: string
      sky_id: int
      icon: string
      clouds: int
      visibility: int
      wind_speed: double
      wind_direction: int
      wind_gust: double
      rain_1h: double
      snow_1h: double
      sunrise: timestamp
      sunset: timestamp
      timezone: int
      country: string
      city_id: int
      lat: double
      lon: double
      base: string
      station_type: int
      station_id: int
      processed: timestamp
    to:
      - mongodb: ${MONGODB_URL:-} # when empty, this sink is left out
        collection: observations

  # The page draws a line for each city from the windows, and a map from lat and lon.
  hourly:
    from:
      topic: weather_observations
    fields:
      { city: string, observed: timestamp, temp: double, humidity: int, wind_speed: double, lat: double, lon: double }
    key: city
    # Without a delay no window closes, so every hour is kept.
    time: { field: observed }
    window: { size: 1h }
    aggregate:
      mean_temp: round(avg(temp), 1)
      mean_humidity: round(avg(humidity), 1)
      max_wind_speed: max(wind_speed)
      lat: last(lat)
      lon: last(lon)

  outlook:
    from:
      topic: weather_observations
    fields: { city: string, observed: timestamp, temp: double }
    key: city
    time: { field: observed }
    actor:
      forecast: { field: temp, ahead: 3h, every: 1h, season: 1d }
    to:
      - topic: weather_forecasts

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
      - webhook: ${CHAT_URL:-} # when empty, this sink is left out
        body:
          text: "concat(if(alert = 'firing', 'Heat in ', 'The heat is over in '), city, ': ', round(temp, 1), ' °C')"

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

cases:
  - name: a reply is flattened and stamped, and its repeat is dropped
    pipeline: observations
    start: 2025-05-20T06:01:00Z
    steps:
      - send:
          - &reply { name: Delhi, dt: 1747720800, weather: [{ description: haze }], main: { temp: 39.5 } }
      - wait: 50s
      - send: [*reply]
      - rows:
          - { city: Delhi, observed: 2025-05-20T06:00:00Z, sky: haze, temp: 39.5, processed: 2025-05-20T06:01:00Z }

  - name: an hour has the mean of its readings, and the city's place
    pipeline: hourly
    steps:
      - send:
          - { city: Delhi, observed: 2025-05-20T06:10:00Z, temp: 39, lat: 28.65, lon: 77.23 }
          - { city: Delhi, observed: 2025-05-20T06:40:00Z, temp: 42, lat: 28.65, lon: 77.23 }
      - state:
          - { window_start: 2025-05-20T06:00:00Z, city: Delhi, mean_temp: 40.5, lat: 28.65, lon: 77.23 }

  - name: a steady temperature is forecast to last
    pipeline: outlook
    steps:
      - send:
          - { city: Mumbai, observed: 2025-05-20T06:00:00Z, temp: 31 }
          - { city: Mumbai, observed: 2025-05-20T07:00:00Z, temp: 31 }
      - rows:
          - { city: Mumbai, at: 2025-05-20T09:00:00Z, forecast: 31 }
          - { city: Mumbai, at: 2025-05-20T10:00:00Z, forecast: 31 }

  - name: each city has its own extremes
    pipeline: extremes
    steps:
      - send:
          - { city: Delhi, temp: 39, humidity: 20, pressure: 1001 }
          - { city: Delhi, temp: 42, humidity: 18, pressure: 1003 }
          - { city: Mumbai, temp: 31, humidity: 75, pressure: 1008 }
      - state:
          - { city: Delhi, min_temp: 39, max_temp: 42, min_humidity: 18, max_pressure: 1003 }
          - { city: Mumbai, min_temp: 31, max_temp: 31 }

  - name: heat must last half an hour, and is over below 38 degrees
    pipeline: heat
    steps:
      - send:
          - { city: Delhi, observed: 2025-05-20T06:00:00Z, temp: 41 }
          - { city: Delhi, observed: 2025-05-20T06:10:00Z, temp: 39 }
          - { city: Delhi, observed: 2025-05-20T06:20:00Z, temp: 41 }
          - { city: Delhi, observed: 2025-05-20T06:40:00Z, temp: 42 }
      - rows: []
      - send:
          - { city: Delhi, observed: 2025-05-20T07:00:00Z, temp: 39 }
      - rows:
          - { city: Delhi, temp: 42, alert: firing }
      - send:
          - { city: Delhi, observed: 2025-05-20T07:10:00Z, temp: 37 }
      - rows:
          - { city: Delhi, temp: 37, alert: resolved }

  - name: a sudden drop is an anomaly
    pipeline: anomalies
    steps:
      - send: [&cool { city: Kolkata, temp: 32 }, &warm { city: Kolkata, temp: 34 }]
      - send: [*cool, *warm, *cool, *warm, *cool, *warm, *cool, *warm]
      - rows: []
      - send: [{ city: Kolkata, temp: 26 }]
      - rows:
          - { city: Kolkata, temp: 26, expected: 33, z: -6.6408 }

  - name: a city is silent after an hour, until it reports again
    pipeline: silent
    steps:
      - send: [{ city: Bengaluru }, { city: Mumbai }]
      - wait: 40m
      - send: [{ city: Mumbai }]
      - wait: 40m
      - rows:
          - { city: Bengaluru, silence: silent }
      - send: [{ city: Bengaluru }]
      - rows:
          - { city: Bengaluru, silence: resumed }

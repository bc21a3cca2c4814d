cases:
  # A stop is in 120 windows, so this is the one window that holds both.
  - name: two stops share a window when they are under 20 minutes apart
    pipeline: stations
    variables: { MIN_TRAINS: 2 }
    steps:
      - send:
          - { Station Code: ALD, Arrival time: "06:19:50", Departure Time: "06:21:00" }
          - { Station Code: ALD, Arrival time: "06:00:00", Departure Time: "06:02:00" }
          - { Station Code: BRK, Arrival time: "06:00:00", Departure Time: "06:02:00" }
          - { Station Code: BRK, Arrival time: "06:20:00", Departure Time: "06:21:00" }
      - state:
          - { window_start: 2017-12-22T06:00:00Z, window_end: 2017-12-22T06:20:00Z, station_code: ALD, count: 2 }

  - name: a missing arrival and the placeholder 00:00:00 are left out
    pipeline: stations
    steps:
      - send:
          - { Station Code: ALD, Arrival time: NA, Departure Time: "06:02:00" }
          - { Station Code: ALD, Arrival time: "00:00:00", Departure Time: "06:02:00" }
      - rejects: []
      - state: []

  - name: a train that does not stop is left out, and an unreadable time is a reject
    pipeline: stations
    steps:
      - send:
          - { Station Code: DUN, Arrival time: "07:00:00", Departure Time: "07:00:00" }
          - { Station Code: DUN, Arrival time: about seven, Departure Time: "07:05:00" }
      - rejects:
          - { reason: wrong_type, message: about seven }
      - state: []

  - name: a station gets its name from the table, if it is there
    pipeline: calls
    steps:
      - send: [{ Station Code: ELM }, { Station Code: ELM }, { Station Code: ZZZ }]
      - state:
          - { station_code: ELM, station: Elm Central, trains: 2 }
          - { station_code: ZZZ, station: null, trains: 1 }

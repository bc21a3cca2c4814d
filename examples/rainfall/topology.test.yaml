cases:
  - name: each division has its own figures
    pipeline: rainfall
    steps:
      - send:
          - { DIVISION: AMBER COAST, ANNUAL: 3000 }
          - { DIVISION: SALT PLAINS, ANNUAL: 310.5 }
          - { DIVISION: AMBER COAST, ANNUAL: 2500 }
      - state:
          - {
              division: AMBER COAST,
              count: 2,
              min_annual_rainfall: 2500,
              max_annual_rainfall: 3000,
              mean_annual_rainfall: 2750,
            }
          - { division: SALT PLAINS, count: 1, mean_annual_rainfall: 310.5 }

  - name: a year without a figure is counted, and leaves the mean alone
    pipeline: rainfall
    steps:
      - send:
          - { DIVISION: DRY PLATEAU, ANNUAL: 400 }
          - '{"DIVISION": "DRY PLATEAU", "ANNUAL": NaN}'
          - { DIVISION: DRY PLATEAU, ANNUAL: 600 }
      - state:
          - { division: DRY PLATEAU, count: 3, mean_annual_rainfall: 500 }

  - name: a broken record is a reject, and makes no group
    pipeline: rainfall
    steps:
      - send:
          - '{"DIVISION": "GREEN DE'
          - { ANNUAL: 900 }
      - rejects:
          - { reason: unreadable }
          - { reason: missing, message: division }
      - state: []

  - name: the trend is the slope over the years that have a figure
    pipeline: trend
    steps:
      - send:
          - { DIVISION: SALT PLAINS, YEAR: 2001, ANNUAL: 300 }
          - { DIVISION: SALT PLAINS, YEAR: 2002 }
          - { DIVISION: SALT PLAINS, YEAR: 2005, ANNUAL: 292 }
      - state:
          - { division: SALT PLAINS, mm_per_decade: -20 }

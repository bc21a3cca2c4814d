# Cases for `weir test`, which needs no server.
cases:
  - name: a year without a figure is counted, and a broken record is a reject
    pipeline: rainfall
    steps:
      - send:
          - { division: NORTH COAST, annual: 400 }
          - { division: NORTH COAST, annual: NA }
          - '{"division": "NORTH'
          - { division: NORTH COAST, annual: 600 }
      - state:
          - { division: NORTH COAST, count: 3, mean_annual_rainfall: 500 }
      - rejects:
          - { reason: unreadable }

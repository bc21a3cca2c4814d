cases:
  - name: each batch gives only the counts that changed
    pipeline: responses
    steps:
      - send:
          - &yes { response: "yes", event: { event_name: Night Walks 1 }, group: { group_city: Leeds } }
          - { response: "no", event: { event_name: Night Walks 1 }, group: { group_city: Leeds } }
      - rows:
          - { event_name: Night Walks 1, response: "yes", response_count: 1 }
          - { event_name: Night Walks 1, response: "no", response_count: 1 }
      - send: [*yes, *yes]
      - rows:
          - { event_name: Night Walks 1, response: "yes", response_count: 3 }

  - name: an RSVP with no venue is counted, and one that is cut short is a reject
    pipeline: responses
    steps:
      - send:
          - { response: "yes", event: { event_name: Sketch Club 1, time: 1772992800000 } }
          - '{"response": "yes", "event": {"event_na'
      - state:
          - { event_time: 2026-03-08T18:00:00Z, lat: null, lon: null, response_count: 1 }
      - rejects:
          - { reason: unreadable }

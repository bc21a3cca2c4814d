# RSVPs from a long HTTP stream, counted by event and response, into PostgreSQL.
name: meetup
kafka:
  brokers: ${KAFKA_BROKERS:-} # when empty, topics are embedded

pipelines:
  feed:
    from:
      stream: ${RSVP_URL:-http://127.0.0.1:8092/2/rsvps} # by default, stand-in.mjs
    to:
      - topic: meetup_rsvps

  responses:
    from:
      topic: meetup_rsvps
    fields:
      event_name: { type: string, from: event.event_name }
      event_url: { type: string, from: event.event_url }
      event_time: { type: timestamp, from: event.time }
      group_name: { type: string, from: group.group_name }
      group_country: { type: string, from: group.group_country }
      group_state: { type: string, from: group.group_state }
      group_city: { type: string, from: group.group_city }
      group_lat: { type: double, from: group.group_lat }
      group_lon: { type: double, from: group.group_lon }
      lat: { type: double, from: venue.lat }
      lon: { type: double, from: venue.lon }
      response: string
    key:
      - event_name
      - event_url
      - event_time
      - group_name
      - group_country
      - group_state
      - group_city
      - group_lat
      - group_lon
      - lat
      - lon
      - response
    aggregate:
      response_count: count(*)
    trigger: ${TRIGGER:-30s}
    to:
      - console
      - postgres: ${POSTGRES_URL:-} # when empty, this sink is left out
        table: meetup_responses
        mode: append
        batch_column: batch_id

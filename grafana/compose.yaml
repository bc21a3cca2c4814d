# Kafka, Prometheus and Grafana for a weir that runs on this machine. Everything listens on loopback.
#
#   docker compose -f grafana/compose.yaml up -d
#   KAFKA_BROKERS=127.0.0.1:9092 weir run
#
# Or, in a clone, run the demo in a container too:
#
#   docker compose -f grafana/compose.yaml --profile weir up -d
#
# Grafana is then at http://127.0.0.1:3000. Prometheus and Grafana use the host's network, so that they reach weir's
# loopback port; in Docker Desktop, turn on host networking first.
name: weir

services:
  kafka:
    image: apache/kafka:4.0.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://127.0.0.1:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0

  weir:
    profiles: [weir]
    build: ..
    network_mode: host
    depends_on: [kafka]
    restart: on-failure
    command: [run, --host, 127.0.0.1, --port, "8080"]
    environment:
      KAFKA_BROKERS: 127.0.0.1:9092
    volumes:
      - ../topology.yaml:/job/topology.yaml:ro
      - ../samples:/job/samples:ro
      - weir-state:/job/.weir

  prometheus:
    image: prom/prometheus:v3.5.0
    network_mode: host
    command:
      - --config.file=/etc/weir/prometheus.yaml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:9090
    volumes: ["./prometheus:/etc/weir:ro"]

  grafana:
    image: grafana/grafana:12.1.0
    network_mode: host
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/operations.json
    volumes:
      - ./provisioning:/etc/grafana/provisioning:ro
      - ./dashboards:/etc/grafana/dashboards:ro

volumes:
  weir-state:

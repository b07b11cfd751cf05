# Turns compose.yaml into a trial cluster of three nodes on one Kafka broker:
#
#   docker compose -f deploy/compose.yaml -f deploy/compose.cluster.yaml --profile demo up --build

x-settings: &settings
  CALIBRANT_ALLOW_UNAUTHENTICATED: "true"
  CALIBRANT_METRICS_LISTEN: 0.0.0.0:9464
  CALIBRANT_ALLOW_UNAUTHENTICATED_METRICS: "true"
  CALIBRANT_KAFKA_BROKERS: kafka:9092
  # Apart from the data that the single server may have left in the volume.
  CALIBRANT_DATA_DIR: /var/lib/calibrant/cache

x-after-kafka: &after-kafka
  depends_on:
    kafka:
      condition: service_healthy

x-node: &node
  <<: *after-kafka
  build: ..
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s

services:
  calibrant:
    <<: *after-kafka
    environment:
      <<: *settings
      CALIBRANT_ADVERTISE: calibrant:50051

  calibrant-2:
    <<: *node
    environment:
      <<: *settings
      CALIBRANT_ADVERTISE: calibrant-2:50051

  calibrant-3:
    <<: *node
    environment:
      <<: *settings
      CALIBRANT_ADVERTISE: calibrant-3:50051

  kafka:
    image: apache/kafka:3.9.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/9092"]
      interval: 5s
      start_period: 60s

  prometheus:
    command: [--config.file=/etc/prometheus/cluster.yml, --storage.tsdb.path=/prometheus]

volumes:
  kafka:

# A trial: docker compose -f deploy/compose.yaml up --build

x-lexo: &lexo
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  depends_on:
    topics:
      condition: service_completed_successfully

services:
  kafka:
    image: apache/kafka:4.1.0
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  topics:
    image: apache/kafka:4.1.0
    depends_on:
      kafka:
        condition: service_healthy
    entrypoint:
      - sh
      - -ec
      - >-
        for topic in readings changepoints; do
        /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092
        --create --if-not-exists --topic $$topic --partitions 3; done

  worker:
    <<: *lexo
    restart: on-failure
    stop_grace_period: 60s
    ports:
      - 127.0.0.1:9464:9464
    environment:
      LEXO_BOOTSTRAP_SERVERS: kafka:19092
      LEXO_INPUT_TOPIC: readings
      LEXO_OUTPUT_TOPIC: changepoints
      LEXO_GROUP: lexo
      LEXO_EARLY: "true"
      LEXO_SILENCE: "true"

  producer:
    <<: *lexo
    entrypoint: [python, /opt/sample_producer.py, "kafka:19092", readings]
    volumes:
      - ./sample_producer.py:/opt/sample_producer.py:ro
    healthcheck:
      disable: true

  events:
    <<: *lexo
    command: [tail, --bootstrap-servers, "kafka:19092", --output-topic, changepoints]
    healthcheck:
      disable: true

  # It logs each incident. To hear of them elsewhere, set LEXO_WEBHOOK or LEXO_ALERTMANAGER in your shell.
  notify:
    <<: *lexo
    command: [notify]
    restart: on-failure
    stop_grace_period: 30s
    environment:
      LEXO_BOOTSTRAP_SERVERS: kafka:19092
      LEXO_OUTPUT_TOPIC: changepoints
      LEXO_GROUP: lexo
      LEXO_MIN_SEVERITY: warning
      LEXO_NOTIFY_WITHIN: 5s
      LEXO_WEBHOOK:
      LEXO_ALERTMANAGER:

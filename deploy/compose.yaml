# The whole system on one machine, under simulated traffic. See docs/deploy.md.
name: tierflow

x-tierflow: &tierflow
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-checked: &checked
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 30s

x-shop: &shop
  TIERFLOW_BOOTSTRAP: kafka:19092
  TIERFLOW_CAPACITY: "4,8"

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      # Tierflow creates its own topics, with their partitions and compaction.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_RETENTION_HOURS: 6
      KAFKA_LOG_ROLL_HOURS: 1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      <<: *checked
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]

  redis:
    image: redis:7.4.6-alpine
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --maxmemory, 1gb, --maxmemory-policy, noeviction]
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      <<: *checked
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]

  worker:
    <<: *tierflow
    deploy:
      replicas: 2
    environment: &worker
      <<: *shop
      TIERFLOW_REDIS: redis://redis:6379
      TIERFLOW_WINDOW: 10
      TIERFLOW_SIMULATOR: http://simulator:8081
      TIERFLOW_HOLDOUT_SHARE: ${HOLDOUT_SHARE:-0}
      TIERFLOW_HOLDOUT_TIERS: p001,p002,p003,p004;p005,p006,p007,p008,p009,p010,p011,p012
    # Each worker gets a free port; `docker compose port worker 8080` tells which.
    ports: ["127.0.0.1::8080"]
    stop_grace_period: 30s
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}
    healthcheck: &ready
      <<: *checked
      test: [CMD, python, -c, &fetch "import sys, urllib.request as u; u.urlopen(sys.argv[1])",
             "http://127.0.0.1:8080/readyz"]

  api:
    <<: *tierflow
    command: [serve, --api-only]
    environment:
      <<: *worker
      TIERFLOW_ALLOWED_HOSTS: api
      TIERFLOW_API_KEY: ${API_KEY:-}
    ports: ["127.0.0.1:8000:8080"]
    stop_grace_period: 30s
    depends_on:
      worker: {condition: service_healthy}
    healthcheck: *ready

  simulator:
    <<: *tierflow
    entrypoint: [tierflow-sim]
    command: [run, --http, "0.0.0.0:8081", --scenario, shop, --rate, "${RATE:-300}"]
    environment: *shop
    depends_on:
      worker: {condition: service_healthy}
    healthcheck:
      <<: *checked
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:8081/metrics"]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    image: grafana/grafana:12.2.0
    restart: unless-stopped
    environment:
      # Anyone who reaches the port may look, and there is no account to log in to.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/business.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  kafka:
  redis:
  prometheus:

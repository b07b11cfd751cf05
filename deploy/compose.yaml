# Calibrant with Prometheus and Grafana, for one machine:
#
#   docker compose -f deploy/compose.yaml --profile demo up --build
#
# Then open http://127.0.0.1:3000. Leave out the profile to send only your own traffic. Nothing here
# asks for a password, so every port is published on loopback only. That keeps the rest of the local
# network out only from Docker Engine 28 on.

x-hardened: &hardened
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  calibrant:
    <<: *hardened
    build: ..
    read_only: true
    environment:
      CALIBRANT_ALLOW_UNAUTHENTICATED: "true"
      CALIBRANT_HTTP_LISTEN: 0.0.0.0:8080
      CALIBRANT_METRICS_LISTEN: 0.0.0.0:9464
      CALIBRANT_ALLOW_UNAUTHENTICATED_METRICS: "true"
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080", "127.0.0.1:9464:9464"]
    volumes: ["calibrant:/var/lib/calibrant"]
    stop_grace_period: 30s

  demo:
    <<: *hardened
    profiles: [demo]
    build: ..
    read_only: true
    # As a first process it would ignore SIGTERM.
    init: true
    entrypoint: [calibrant]
    command: [demo, --server, "calibrant:50051", --rate, "200", --forever]
    healthcheck:
      disable: true
    depends_on:
      calibrant:
        condition: service_healthy

  prometheus:
    <<: *hardened
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *hardened
    image: grafana/grafana:12.2.0
    environment:
      # Anyone who can reach the port may look, and there is no account to break into.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/calibration.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]

volumes:
  calibrant:
  prometheus:

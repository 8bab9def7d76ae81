# A server, an agent, Prometheus and Grafana before your origin, on one machine:
#
#   ORIGIN=https://origin.example.com docker compose -f deploy/container/compose.yaml up
#
# Readers: http://localhost:7480   Status page: http://localhost:7401
# Grafana: http://localhost:3000   Prometheus:  http://localhost:9090
#
# The origin gets the reader's Host, so name the site:
#   curl -i -H 'Host: www.example.com' http://localhost:7480/
#
# Nothing here has a token, so every port is published on loopback only.
name: freshet

x-freshet: &freshet
  build:
    context: ../..
    dockerfile: deploy/container/Dockerfile
  restart: unless-stopped
  # A little longer than --drain-timeout.
  stop_grace_period: 35s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # So that ORIGIN can be http://host.docker.internal:8080.
  extra_hosts: ["host.docker.internal:host-gateway"]

services:
  server:
    <<: *freshet
    command: [freshet-server]
    environment:
      FRESHET_ORIGIN: ${ORIGIN:?set ORIGIN to the URL of your origin}
      FRESHET_BUDGET: ${BUDGET:-20}
      # For pages that state no lifetime, and cookies that do not change a page.
      FRESHET_LIFETIME: ${LIFETIME:-}
      FRESHET_IGNORE_COOKIES: ${IGNORE_COOKIES:-}
      FRESHET_LISTEN: 0.0.0.0:7400
      FRESHET_ADMIN: 0.0.0.0:7401
      FRESHET_STATE_DIR: /var/lib/freshet
      FRESHET_ALLOW_UNAUTHENTICATED: "true"
    volumes: ["state:/var/lib/freshet"]
    ports: ["127.0.0.1:7401:7401"]

  agent:
    <<: *freshet
    command: [freshet-agent]
    environment:
      FRESHET_ORIGIN: ${ORIGIN}
      FRESHET_SERVER: server:7400
      FRESHET_LISTEN: 0.0.0.0:7480
      FRESHET_ADMIN: 0.0.0.0:7481
      FRESHET_ALLOW_UNAUTHENTICATED: "true"
    ports: ["127.0.0.1:7480:7480"]
    # For what the agent notes during an outage, in case it is killed.
    volumes: [/tmp]

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus:/etc/prometheus/freshet:ro
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/freshet/overview.json
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana:/etc/grafana/freshet:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  state:

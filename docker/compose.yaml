# docker compose -f docker/compose.yaml up     and open http://127.0.0.1:3000
# docs/monitoring.md says what has been tested of this, and what has not.
name: heatloop

x-heatloop: &heatloop
  build: { context: .., dockerfile: docker/Dockerfile }
  environment: { INFLUX_TOKEN_FILE: /secrets/influx-token, INFLUX_ORG: heatloop }
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-side: &side
  <<: *heatloop
  init: true
  restart: unless-stopped
  stop_grace_period: 1m
  volumes: [./scenario.toml:/stack/scenario.toml:ro, secrets:/secrets:ro, runs:/data]
  depends_on:
    mosquitto: { condition: service_healthy }
    influxdb: { condition: service_healthy }

x-checked: &checked { interval: 5s, timeout: 5s, retries: 12, start_period: 60s }

services:
  setup:
    <<: *heatloop
    entrypoint: [sh, /stack/setup.sh]
    command: /stack/scenario.toml --influx http://influxdb:8086 --out /provisioning
    volumes:
      - ./setup.sh:/stack/setup.sh:ro
      - ./scenario.toml:/stack/scenario.toml:ro
      - secrets:/secrets
      - provisioning:/provisioning

  mosquitto:
    image: eclipse-mosquitto:2.0.22
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes: [./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro]
    healthcheck:
      <<: *checked
      test: [CMD, mosquitto_sub, -h, 127.0.0.1, -t, health, -E]

  influxdb:
    image: influxdb:2.7.11
    restart: unless-stopped
    ports: ["127.0.0.1:8086:8086"]
    environment:
      INFLUXD_REPORTING_DISABLED: "true"
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /secrets/influx-password
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN_FILE: /secrets/influx-token
      DOCKER_INFLUXDB_INIT_ORG: heatloop
      DOCKER_INFLUXDB_INIT_BUCKET: heatloop
    volumes: [secrets:/secrets:ro, influxdb:/var/lib/influxdb2, influxdb-config:/etc/influxdb2]
    depends_on:
      setup: { condition: service_completed_successfully }
    healthcheck:
      <<: *checked
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]

  twin:
    <<: *side
    command: >-
      twin /stack/scenario.toml --bridge mqtt://mosquitto:1883 --influx http://influxdb:8086
      --out /data/twin --overwrite
    healthcheck:
      <<: *checked
      test: [CMD-SHELL, "find /data/twin/timeseries.csv -mmin -2 | grep -q ."]

  controller: # it goes on through all the twin's runs
    <<: *side
    command: >-
      control /stack/scenario.toml --bridge mqtt://mosquitto:1883 --influx http://influxdb:8086
      --out /data/controller --resume --days 3660 --http 9108
    healthcheck:
      <<: *checked
      test: # the image has neither curl nor wget
        - CMD-SHELL
        - >-
          python -c "import http.client as h, sys; c = h.HTTPConnection('127.0.0.1', 9108);
          c.request('GET', '/healthz'); r = c.getresponse(); print(r.read().decode());
          sys.exit(r.status != 200)"

  grafana:
    image: grafana/grafana:12.3.1
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_PATHS_PROVISIONING: /provisioning
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /provisioning/dashboards/heatloop/herzberg-overview.json
      GF_SECURITY_ADMIN_PASSWORD__FILE: /secrets/grafana-password
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
    volumes: [secrets:/secrets:ro, provisioning:/provisioning:ro, grafana:/var/lib/grafana]
    # A dashboard looks for the newest run when it opens, so there must be one by then.
    depends_on:
      twin: { condition: service_healthy }
      controller: { condition: service_healthy }
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]

volumes:
  secrets:
  provisioning:
  runs:
  influxdb:
  influxdb-config:
  grafana:

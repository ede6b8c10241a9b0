# A whole installation with a simulated plant. In this folder:
#   ./make-secrets.sh --simulator && docker compose up --build
name: hydro-dispatcher

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-ours: &ours
  <<: *confined
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  depends_on: [mosquitto]

services:
  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    # Not 1883: the package that make-secrets.sh needs starts a broker of its own there.
    ports: ["127.0.0.1:11883:1883"]
    volumes:
      - ./mosquitto/container.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto/dispatcher.conf:/etc/mosquitto/conf.d/dispatcher.conf:ro
      - ./mosquitto/dispatcher.acl:/etc/mosquitto/dispatcher.acl:ro
    secrets:
      - source: broker-accounts
        target: /etc/mosquitto/dispatcher.passwd

  dispatcher:
    <<: *ours
    ports: ["127.0.0.1:9464:9464"]
    environment:
      DISPATCHER_MQTT__HOST: mosquitto
      DISPATCHER_MQTT__USERNAME: geheyan-dispatcher
      DISPATCHER_MQTT__PASSWORD_FILE: /run/secrets/geheyan-dispatcher
    secrets: [geheyan-dispatcher]
    volumes:
      - &plant-file ../config/geheyan.toml:/etc/dispatcher/plant.toml:ro
      - dispatcher:/var/lib/dispatcher

  plant:
    <<: *ours
    command: [dispatcher-sim, plant, /etc/dispatcher/plant.toml]
    healthcheck: {disable: true}
    environment:
      DISPATCHER_MQTT__HOST: mosquitto
      DISPATCHER_MQTT__USERNAME: geheyan-simulator
      DISPATCHER_MQTT__PASSWORD_FILE: /run/secrets/geheyan-simulator
    secrets: [geheyan-simulator]
    volumes: [*plant-file]

  load:
    <<: *ours
    command: [dispatcher-sim, load, /etc/dispatcher/plant.toml]
    healthcheck: {disable: true}
    environment:
      DISPATCHER_MQTT__HOST: mosquitto
      DISPATCHER_MQTT__USERNAME: geheyan-load
      DISPATCHER_MQTT__PASSWORD_FILE: /run/secrets/geheyan-load
    secrets: [geheyan-load]
    volumes: [*plant-file]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *confined
    image: grafana/grafana:12.2.0
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-admin
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/dispatcher.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    secrets: [grafana-admin]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

secrets:
  broker-accounts: {file: ./secrets/dispatcher.passwd}
  geheyan-dispatcher: {file: ./secrets/geheyan-dispatcher.password}
  geheyan-simulator: {file: ./secrets/geheyan-simulator.password}
  geheyan-load: {file: ./secrets/geheyan-load.password}
  grafana-admin: {file: ./secrets/grafana-admin.password}

volumes:
  dispatcher:
  prometheus:
  grafana:

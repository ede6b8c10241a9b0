global:
  # A unit can cross a zone in 20 s. If you change this, change timeInterval in Grafana's source.
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: dispatcher # the alert DispatcherDown looks for this name
    static_configs:
      - targets:
          - dispatcher:9464 # one line per plant

  - job_name: dispatcher-bridge # and BridgeDown for this one
    static_configs:
      - targets: [] # one per bridge, such as bridge:9564

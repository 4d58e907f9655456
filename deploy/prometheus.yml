# Prometheus 2.42 or later. An alarm is seen within a few of these intervals.
# Start it with the flags in default/prometheus: without them, a page can be a minute late.
global:
  scrape_interval: 1s
  scrape_timeout: 1s
  evaluation_interval: 1s

rule_files: [alerts.yml, paging.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: ahe-monitor
    static_configs:
      # For a pair, list both daemons. Beds of different units may have the same name.
      - targets: ["127.0.0.1:9570"]
        labels: {unit: icu}
  - job_name: ahe-hl7
    static_configs:
      - targets: ["127.0.0.1:9571"]
        labels: {unit: icu}

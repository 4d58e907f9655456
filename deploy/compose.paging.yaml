# Prometheus and Alertmanager, to page for the daemon: docker compose -f deploy/compose.paging.yaml up -d
# The files in default/ say what the flags are for.
name: ahe-paging

x-common: &common
  network_mode: host
  restart: always
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  prometheus:
    <<: *common
    image: prom/prometheus:v2.42.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --rules.alert.resend-delay=7s
      - --web.listen-address=127.0.0.1:9090
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./paging.yml:/etc/prometheus/paging.yml:ro
      - series:/prometheus
  alertmanager:
    <<: *common
    image: prom/alertmanager:v0.25.0
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --data.maintenance-interval=2s
      - --cluster.listen-address=
      - --web.listen-address=127.0.0.1:9093
    volumes:
      - ./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - pages:/alertmanager

volumes:
  series:
  pages:

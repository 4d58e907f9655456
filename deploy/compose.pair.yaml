# One host of a redundant pair: docker compose -f deploy/compose.yaml -f deploy/compose.pair.yaml up -d
# The keys are in /etc/ahe-monitor on the host, and belong to the image's user, 10001.
x-config: &config ./pair.toml:/etc/ahe-monitor/config.toml:ro

services:
  daemon:
    volumes: [*config, "/etc/ahe-monitor/keys:/etc/ahe-monitor/keys:ro", "/etc/ahe-monitor/status.secret:/key:ro"]
    environment: {AHE_KEY: /key}  # for the health check
  dashboard:
    volumes: [*config, "/etc/ahe-monitor/dashboard.secret:/key:ro"]
    environment: {AHE_KEY: /key}
  hl7:
    volumes: [*config, "/etc/ahe-monitor/hl7.secret:/key:ro"]
    environment: {AHE_KEY: /key}
  hl7-out:
    volumes: [*config, "/etc/ahe-monitor/hl7-out.secret:/key:ro"]
    environment: {AHE_KEY: /key}

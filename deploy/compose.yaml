# On the host's network, the daemon's loopback is the host's: no port is opened to anything else.
# For one host of a pair, add compose.pair.yaml. For hl7-out, add `--profile hl7-out`.
# To upgrade: `build`, then `run --rm daemon compile` while the old daemon still runs, then `up -d`.
x-common: &common
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  network_mode: host
  environment:
    AHE_CONFIG: /etc/ahe-monitor/config.toml
  restart: always
  mem_limit: 2g
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-config: &config ./site.toml:/etc/ahe-monitor/config.toml:ro

services:
  daemon:
    <<: *common
    volumes: [*config, "state:/var/lib/ahe-monitor"]
  dashboard:
    <<: *common
    command: [dashboard]
    volumes: [*config]
    healthcheck: {disable: true}
  hl7:
    <<: *common
    command: [hl7]
    volumes: [*config, "spool:/var/lib/ahe-monitor"]
    healthcheck: {disable: true}
    stop_grace_period: 15s
  hl7-out:
    <<: *common
    profiles: [hl7-out]
    command: [hl7-out]
    volumes: [*config, "position:/var/lib/ahe-monitor"]
    healthcheck: {disable: true}

volumes:
  state:
  spool:
  position:

# On the host's network, the daemon's loopback is the host's: no port is opened to anything else.
x-common: &common
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  network_mode: host
  environment:
    AHE_CONFIG: /etc/ahe-monitor/config.toml
  volumes:
    - ./site.toml:/etc/ahe-monitor/config.toml:ro
  restart: always
  mem_limit: 2g
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  daemon:
    <<: *common
    volumes:
      - ./site.toml:/etc/ahe-monitor/config.toml:ro
      - state:/var/lib/ahe-monitor
  dashboard:
    <<: *common
    command: [dashboard]
    healthcheck: {disable: true}
  hl7:
    <<: *common
    command: [hl7]
    volumes:
      - ./site.toml:/etc/ahe-monitor/config.toml:ro
      - spool:/var/lib/ahe-monitor
    healthcheck: {disable: true}
    stop_grace_period: 15s

volumes:
  state:
  spool:

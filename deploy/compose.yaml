# On the host's network, the daemon's loopback is the host's: no port is opened to anything else.
services:
  daemon:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    network_mode: host
    environment:
      AHE_CONFIG: /etc/ahe-monitor/config.toml
    volumes:
      - state:/var/lib/ahe-monitor
      - ./site.toml:/etc/ahe-monitor/config.toml:ro
    restart: always
    mem_limit: 2g
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  state:

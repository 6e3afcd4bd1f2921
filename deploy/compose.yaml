# A daemon with Prometheus and Grafana on one machine. docs/install.md has the steps.
name: tofrom

services:
  tofrom:
    build: {context: .., dockerfile: deploy/Containerfile}
    image: tofrom
    # Whoever made the keys in ./secret.
    user: ${TOFROM_USER:-1000:1000}
    restart: unless-stopped
    init: true
    stop_grace_period: 60s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    volumes:
      - ./secret:/etc/tofrom:ro
      - cache:/var/cache/tofrom
      - state:/var/lib/tofrom
    ports:
      - "7640:7640"
      - "127.0.0.1:9090:9090"
      - "127.0.0.1:3000:3000"
    # For Intel and AMD accelerators, with the host's render group:
    # devices: [/dev/dri]
    # group_add: ["107"]
    # For NVIDIA's:
    # gpus: all

  # These two share the daemon's network, so the files that serve a plain host serve here too.
  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    network_mode: service:tofrom
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    network_mode: service:tofrom
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/var/lib/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  cache:
  state:
  prometheus:
  grafana:

# Scrapes a daemon that runs with --metrics-listen 127.0.0.1:9640. Add a target for each further one.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tofrom
    static_configs:
      - targets: ["localhost:9640"]

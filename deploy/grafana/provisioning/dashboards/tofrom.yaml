apiVersion: 1

providers:
  - name: tofrom
    folder: tofrom
    type: file
    options:
      path: /var/lib/grafana/dashboards

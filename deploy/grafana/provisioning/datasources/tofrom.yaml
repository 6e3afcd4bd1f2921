apiVersion: 1

datasources:
  - name: Prometheus
    uid: tofrom-prometheus
    type: prometheus
    access: proxy
    url: http://localhost:9090
    jsonData:
      timeInterval: 15s # the scrape interval, from which $__rate_interval follows

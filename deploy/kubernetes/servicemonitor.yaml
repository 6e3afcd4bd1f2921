apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: tofrom
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: tofrom
  endpoints:
    - port: metrics
      interval: 15s
      relabelings:
        # A node keeps its series when its pod is replaced.
        - {sourceLabels: [__meta_kubernetes_pod_node_name], targetLabel: instance}

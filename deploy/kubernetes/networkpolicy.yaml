# Daemons take offload from labelled namespaces and scrapes from Prometheus, and call nobody.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tofrom
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: tofrom
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {tofrom/client: "true"}
      ports:
        - {port: grpc}
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - {port: metrics}

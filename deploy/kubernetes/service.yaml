# Headless: the name resolves to every ready daemon, and a client lists all their devices.
apiVersion: v1
kind: Service
metadata:
  name: tofrom
spec:
  clusterIP: None
  ports:
    - {name: grpc, port: 7640, targetPort: grpc}
    - {name: metrics, port: 9640, targetPort: metrics}

apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: tofrom
spec:
  template:
    spec:
      nodeSelector:
        tofrom/accelerator: "true"
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
        - {key: amd.com/gpu, operator: Exists, effect: NoSchedule}
      automountServiceAccountToken: false
      # The links would add TOFROM_* variables of Kubernetes's own.
      enableServiceLinks: false
      # Longer than the configuration's drain_timeout.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 7640
        runAsGroup: 7640
        fsGroup: 7640
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: tofrom
          image: tofrom
          args: [serve, --config, /etc/tofrom/tofrom.yaml, --listen, ":7640", --metrics-listen, ":9640"]
          env:
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          ports:
            - {name: grpc, containerPort: 7640}
            - {name: metrics, containerPort: 9640}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            # Claim the node's accelerators from their device plugin, for example:
            # limits: {nvidia.com/gpu: 4}
          # The kubelet's gRPC probe cannot speak TLS.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/tofrom, readOnly: true}
            - {name: cache, mountPath: /var/cache/tofrom}
            # A folder for each node, so that one volume can serve them all.
            - {name: state, mountPath: /var/lib/tofrom, subPathExpr: $(NODE_NAME)}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          secret: {secretName: tofrom, defaultMode: 288} # 0440
        - name: cache
          emptyDir: {}
        # The accounts go with the pod. To keep them, name a ReadWriteMany claim in place of emptyDir:
        # persistentVolumeClaim: {claimName: tofrom-state}
        - name: state
          emptyDir: {}
        - name: tmp
          emptyDir: {}

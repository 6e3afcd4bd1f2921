# docs/install.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tofrom

resources:
  - namespace.yaml
  - daemonset.yaml
  - service.yaml
  - networkpolicy.yaml
  - servicemonitor.yaml # needs the Prometheus Operator

labels:
  - pairs: {app.kubernetes.io/name: tofrom}
    includeSelectors: true

images:
  - {name: tofrom, newName: registry.example/tofrom, newTag: latest}

# The name follows the content, so a change of tenants rolls the daemons. The authority's key stays with the admin.
secretGenerator:
  - name: tofrom
    files: [secret/tofrom.yaml, secret/ca.crt, secret/server.crt, secret/server.key]

# docs/operations.md says what to do when each of these fires.
groups:
  - name: tofrom
    rules:
      - alert: TofromDown
        expr: up{job="tofrom"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: TofromWorkersCannotStart
        expr: sum by (instance) (increase(tofrom_worker_deaths_total{reason="start"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot start workers, so sessions do not open"

      # The window is longer than the default limit on a kernel's time.
      - alert: TofromDeviceStalled
        expr: >-
          min_over_time(tofrom_device_queue_depth[15m]) > 0
          and on (instance, device) sum by (instance, device) (increase(tofrom_tenant_launches_total[15m])) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Device {{ $labels.device }} of {{ $labels.instance }} has work and finishes none"

      - alert: TofromWorkersCrashing
        expr: sum by (instance, tenant) (increase(tofrom_worker_deaths_total{reason="crash"}[15m])) > 10
        labels: {severity: warning}
        annotations:
          summary: "Workers of {{ $labels.tenant }} keep crashing on {{ $labels.instance }}"

      - alert: TofromDeviceMemoryFull
        expr: tofrom_device_memory_used_bytes / tofrom_device_memory_total_bytes > 0.95
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Device {{ $labels.device }} of {{ $labels.instance }} is nearly out of memory"

      - alert: TofromCertificateExpiring
        expr: tofrom_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within 30 days"

      - alert: TofromReloadFailed
        expr: tofrom_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its configuration and runs on the old one"

      - alert: TofromAccountsNotSaved
        expr: tofrom_accounts_last_save_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot save its accounts, and a restart would lose the latest"

      - alert: TofromSandboxIncomplete
        expr: tofrom_sandbox_missing_protections > 0
        labels: {severity: warning}
        annotations:
          summary: "Workers on {{ $labels.instance }} run without part of the sandbox"

      - alert: TofromFailedLogins
        expr: increase(tofrom_failed_logins_total[5m]) > 50
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Logins keep failing on {{ $labels.instance }}"

      - alert: TofromConnectionsRefused
        expr: increase(tofrom_refused_connections_total[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is at a limit on connections"

      - alert: TofromTenantAtQuota
        expr: sum by (instance, tenant) (increase(tofrom_refusals_total{reason="quota"}[15m])) > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.tenant }} keeps reaching its quota on {{ $labels.instance }}"

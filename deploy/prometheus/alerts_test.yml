# promtool test rules alerts_test.yml
# Each alert is silent at first, then fires for one series and for none of its harmless neighbours.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="tofrom", instance="a"}', values: 1x9 0x20}
      - {series: 'up{job="tofrom", instance="brief"}', values: 1x9 0 1x20}
      - {series: 'up{job="other", instance="b"}', values: 0x30}
    alert_rule_test:
      - {alertname: TofromDown, eval_time: 11m}
      - alertname: TofromDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, job: tofrom, instance: a}
            exp_annotations: {summary: "a does not answer"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_worker_deaths_total{instance="a", tenant="alice", reason="start"}', values: 0x9 1x20}
      - {series: 'tofrom_worker_deaths_total{instance="b", tenant="alice", reason="crash"}', values: 0+1x30}
    alert_rule_test:
      - {alertname: TofromWorkersCannotStart, eval_time: 9m}
      - alertname: TofromWorkersCannotStart
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a cannot start workers, so sessions do not open"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_device_queue_depth{instance="a", device="0"}', values: 3x40}
      - {series: 'tofrom_tenant_launches_total{instance="a", tenant="alice", device="0"}', values: 0+60x10 600x30}
      - {series: 'tofrom_device_queue_depth{instance="a", device="idle"}', values: 0x40}
      - {series: 'tofrom_tenant_launches_total{instance="a", tenant="alice", device="idle"}', values: 5x40}
      - {series: 'tofrom_device_queue_depth{instance="a", device="busy"}', values: 9x40}
      - {series: 'tofrom_tenant_launches_total{instance="a", tenant="alice", device="busy"}', values: 0+60x40}
    alert_rule_test:
      - {alertname: TofromDeviceStalled, eval_time: 25m}
      - alertname: TofromDeviceStalled
        eval_time: 32m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, device: "0"}
            exp_annotations: {summary: "Device 0 of a has work and finishes none"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_worker_deaths_total{instance="a", tenant="alice", reason="crash"}', values: 0x19 0+2x20}
      - {series: 'tofrom_worker_deaths_total{instance="a", tenant="bob", reason="crash"}', values: 0x19 3x20}
      - {series: 'tofrom_worker_deaths_total{instance="a", tenant="bob", reason="time_limit"}', values: 0+2x40}
    alert_rule_test:
      - {alertname: TofromWorkersCrashing, eval_time: 22m}
      - alertname: TofromWorkersCrashing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, tenant: alice}
            exp_annotations: {summary: "Workers of alice keep crashing on a"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_device_memory_used_bytes{instance="a", device="0"}', values: 96x30}
      - {series: 'tofrom_device_memory_total_bytes{instance="a", device="0"}', values: 100x30}
      - {series: 'tofrom_device_memory_used_bytes{instance="a", device="1"}', values: 94x30}
      - {series: 'tofrom_device_memory_total_bytes{instance="a", device="1"}', values: 100x30}
    alert_rule_test:
      - {alertname: TofromDeviceMemoryFull, eval_time: 14m}
      - alertname: TofromDeviceMemoryFull
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, device: "0"}
            exp_annotations: {summary: "Device 0 of a is nearly out of memory"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_certificate_expiry_timestamp_seconds{instance="a"}', values: 2592600x20}
    alert_rule_test:
      - {alertname: TofromCertificateExpiring, eval_time: 9m}
      - alertname: TofromCertificateExpiring
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "The certificate of a expires within 30 days"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_config_last_reload_successful{instance="a"}', values: 1x4 0x20}
      - {series: 'tofrom_config_last_reload_successful{instance="mended"}', values: 1x4 0 0 1x20}
    alert_rule_test:
      - {alertname: TofromReloadFailed, eval_time: 9m}
      - alertname: TofromReloadFailed
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a refused its configuration and runs on the old one"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_accounts_last_save_successful{instance="a"}', values: 1x4 0x20}
      - {series: 'tofrom_accounts_last_save_successful{instance="brief"}', values: 1x4 0 0 1x20}
    alert_rule_test:
      - {alertname: TofromAccountsNotSaved, eval_time: 9m}
      - alertname: TofromAccountsNotSaved
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a cannot save its accounts, and a restart would lose the latest"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_sandbox_missing_protections{instance="a"}', values: 0x4 2x10}
    alert_rule_test:
      - {alertname: TofromSandboxIncomplete, eval_time: 4m}
      - alertname: TofromSandboxIncomplete
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "Workers on a run without part of the sandbox"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_failed_logins_total{instance="a"}', values: 0x9 0+30x20}
      - {series: 'tofrom_failed_logins_total{instance="typos"}', values: 0+2x30}
    alert_rule_test:
      - {alertname: TofromFailedLogins, eval_time: 14m}
      - alertname: TofromFailedLogins
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "Logins keep failing on a"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_refused_connections_total{instance="a"}', values: 0x9 0+1x20}
    alert_rule_test:
      - {alertname: TofromConnectionsRefused, eval_time: 14m}
      - alertname: TofromConnectionsRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a is at a limit on connections"}

  - interval: 1m
    input_series:
      - {series: 'tofrom_refusals_total{instance="a", tenant="alice", reason="quota"}', values: 0+1x40}
      - {series: 'tofrom_refusals_total{instance="a", tenant="once", reason="quota"}', values: 0 1x40}
      - {series: 'tofrom_refusals_total{instance="a", tenant="bob", reason="invalid"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: TofromTenantAtQuota, eval_time: 25m}
      - alertname: TofromTenantAtQuota
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, tenant: alice}
            exp_annotations: {summary: "alice keeps reaching its quota on a"}

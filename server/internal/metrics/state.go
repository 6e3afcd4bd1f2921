package metrics

import (
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
)

// State holds the daemon's current values, as opposed to counts of events. It is read at each scrape.
type State struct {
	Version            string
	Devices            []*pb.DeviceLoad
	Tenants            []*pb.TenantInfo
	LinkCached         map[string]int64 // bytes, by tenant
	Gate               identity.Counts
	CertificateExpires time.Time // zero without TLS
	ReloadFailed       bool
	AccountsUnsaved    bool
	MissingProtections int
}

var (
	buildInfo          = describe("tofrom_build_info", "The daemon's version; always 1.", "version")
	connections        = describe("tofrom_connections", "Open connections.")
	refusedConnections = describe("tofrom_refused_connections_total", "Connections beyond a limit.")
	failedLogins       = describe("tofrom_failed_logins_total", "Calls without a good credential, and failed TLS handshakes.")
	certificateExpiry  = describe("tofrom_certificate_expiry_timestamp_seconds", "When the daemon's certificate expires.")
	reloadSuccessful   = describe("tofrom_config_last_reload_successful", "0 if the file was refused at the last reload, else 1.")
	accountsSaved      = describe("tofrom_accounts_last_save_successful", "0 if the accounts could not be written at the last try, else 1.")
	missingProtections = describe("tofrom_sandbox_missing_protections", "Protections of the sandbox that this kernel lacks.")

	deviceInfo        = describe("tofrom_device_info", "A device's identity; always 1.", "device", "name", "vendor", "type", "driver_version")
	deviceBusy        = describe("tofrom_device_busy_seconds_total", "Device time charged to all tenants.", "device")
	deviceMemoryUsed  = describe("tofrom_device_memory_used_bytes", "Memory that sessions hold, with pooled blocks.", "device")
	deviceMemoryTotal = describe("tofrom_device_memory_total_bytes", "The device's memory.", "device")
	deviceQueueDepth  = describe("tofrom_device_queue_depth", "Kernels running or waiting for their turn.", "device")
	deviceDraining    = describe("tofrom_device_draining", "1 if new sessions do not get the device, else 0.", "device")

	tenantMemoryUsed   = describe("tofrom_tenant_memory_used_bytes", "Device memory held, with pooled blocks.", "tenant")
	tenantMemoryQuota  = describe("tofrom_tenant_memory_quota_bytes", "Device memory that may be held; absent without a quota.", "tenant")
	tenantLinkCache    = describe("tofrom_tenant_link_cache_bytes", "The daemon's memory that is charged to link caches.", "tenant")
	tenantSessions     = describe("tofrom_tenant_sessions", "Open sessions.", "tenant")
	tenantSessionQuota = describe("tofrom_tenant_session_quota", "Sessions that may be open; absent without a quota.", "tenant")
	tenantWeight       = describe("tofrom_tenant_weight", "Share of a busy device, relative to other tenants'.", "tenant")
)

// Watch registers read, which is then called at every scrape to get the State.
func (m *Metrics) Watch(read func() State) {
	m.gauged.MustRegister(stateCollector(read))
}

// stateCollector is an unchecked collector: its Describe sends nothing, since its series come and go with reloads.
type stateCollector func() State

func (stateCollector) Describe(chan<- *prometheus.Desc) {}

func (read stateCollector) Collect(samples chan<- prometheus.Metric) {
	out, state := sink(samples), read()
	out.gauge(buildInfo, 1, state.Version)
	out.gauge(connections, float64(state.Gate.Connections))
	out.counter(refusedConnections, float64(state.Gate.RefusedConnections))
	out.counter(failedLogins, float64(state.Gate.FailedLogins))
	out.gauge(reloadSuccessful, oneIf(!state.ReloadFailed))
	out.gauge(accountsSaved, oneIf(!state.AccountsUnsaved))
	out.gauge(missingProtections, float64(state.MissingProtections))
	if !state.CertificateExpires.IsZero() {
		out.gauge(certificateExpiry, float64(state.CertificateExpires.Unix()))
	}
	for _, info := range state.Devices {
		d := info.GetDevice()
		number := strconv.Itoa(int(d.GetNumber()))
		out.gauge(deviceInfo, 1, number, label(d.GetName()), label(d.GetVendor()), label(d.GetType()), label(d.GetDriverVersion()))
		out.counter(deviceBusy, time.Duration(info.GetBusyNanos()).Seconds(), number)
		out.gauge(deviceMemoryUsed, float64(d.GetMemoryUsed()), number)
		out.gauge(deviceMemoryTotal, float64(d.GetMemory()), number)
		out.gauge(deviceQueueDepth, float64(d.GetQueueDepth()), number)
		out.gauge(deviceDraining, oneIf(info.GetDraining()), number)
	}
	for _, t := range state.Tenants {
		out.gauge(tenantMemoryUsed, float64(t.GetMemoryUsed()), t.GetName())
		out.gauge(tenantLinkCache, float64(state.LinkCached[t.GetName()]), t.GetName())
		out.gauge(tenantSessions, float64(t.GetSessions()), t.GetName())
		out.gauge(tenantWeight, float64(t.GetWeight()), t.GetName())
		if quota := t.GetMemoryQuota(); quota > 0 {
			out.gauge(tenantMemoryQuota, float64(quota), t.GetName())
		}
		if quota := t.GetSessionQuota(); quota > 0 {
			out.gauge(tenantSessionQuota, float64(quota), t.GetName())
		}
	}
}

// label makes a driver's text fit for Prometheus, which takes only UTF-8.
func label(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

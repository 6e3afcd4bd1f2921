// Package metrics counts what tenants do, and shows it to Prometheus.
//
// Labels are bounded by the configuration and the hardware: nothing that a
// client chooses, such as the name of a session or a kernel, becomes one.
package metrics

import (
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	dto "github.com/prometheus/client_model/go"
)

// Metrics holds the counts of one daemon. It is safe for concurrent use.
type Metrics struct {
	counted *prometheus.Registry // counters and histograms, which continue across an upgrade
	earlier []*dto.MetricFamily  // their values as the previous daemon saved them
	gauged  *prometheus.Registry // metrics that are read from elsewhere at each scrape

	devices                        int
	queue, kernel, transfer, build *prometheus.HistogramVec
	refusals, deaths               *prometheus.CounterVec
	resumes, lookups, condensed    *prometheus.CounterVec

	mu      sync.Mutex
	tenants map[string]*Tenant // includes tenants that a reload has removed, so that no total falls
}

// New returns the Metrics of a daemon that has the given number of devices.
func New(devices int) *Metrics {
	counted, gauged := prometheus.NewRegistry(), prometheus.NewRegistry()
	factory := promauto.With(counted)
	histogram := func(name, help string, least time.Duration, buckets int, labels ...string) *prometheus.HistogramVec {
		return factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: name, Help: help, Buckets: halfDecades(least, buckets),
		}, append([]string{"tenant"}, labels...))
	}
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, append([]string{"tenant"}, labels...))
	}
	m := &Metrics{
		counted: counted, gauged: gauged,
		devices:   devices,
		queue:     histogram("tofrom_tenant_queue_seconds", "Time that a kernel waited for the device.", 10*time.Microsecond, 16),
		kernel:    histogram("tofrom_tenant_kernel_seconds", "Time that a kernel ran.", 10*time.Microsecond, 16),
		transfer:  histogram("tofrom_tenant_transfer_seconds", "Time of a copy between host and device.", 10*time.Microsecond, 14, "direction"),
		build:     histogram("tofrom_tenant_build_seconds", "Time of a program's build.", 10*time.Millisecond, 10),
		refusals:  counter("tofrom_refusals_total", "Requests refused, by class of error.", "reason"),
		deaths:    counter("tofrom_worker_deaths_total", "Workers that ended before their session did.", "reason"),
		resumes:   counter("tofrom_resumes_total", "Sessions taken up again after a broken connection."),
		lookups:   counter("tofrom_cache_lookups_total", "Searches for a built program or a pooled block.", "cache", "result"),
		condensed: counter("tofrom_tenant_link_saved_bytes_total", "Bytes of copies that did not cross the network, being zero or in the link cache.", "direction"),
		tenants:   map[string]*Tenant{},
	}
	gauged.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	gauged.MustRegister(prometheus.CollectorFunc(m.collectTallies))
	return m
}

// Count registers a collector of counters and histograms, whose values then continue across an upgrade.
func (m *Metrics) Count(collector prometheus.Collector) { m.counted.MustRegister(collector) }

// halfDecades returns least times 1, 3, 10, 30 and so on, in seconds.
func halfDecades(least time.Duration, count int) (bounds []float64) {
	for decade := least; len(bounds) < count; decade *= 10 {
		bounds = append(bounds, decade.Seconds(), (3 * decade).Seconds())
	}
	return bounds
}

// Busy returns the time on a device that all tenants have been charged.
func (m *Metrics) Busy(device int) (busy time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, t := range m.tenants {
		busy += time.Duration(t.devices[device].nanos.Load())
	}
	return busy
}

var (
	deviceSeconds = describe("tofrom_tenant_device_seconds_total", "Device time charged.", "tenant", "device")
	launches      = describe("tofrom_tenant_launches_total", "Kernels run.", "tenant", "device")
	transferred   = describe("tofrom_tenant_transferred_bytes_total", "Bytes copied between host and device.", "tenant", "device", "direction")
	saved         = describe("tofrom_tenant_saved_bytes_total", "Bytes not copied because they were present.", "tenant", "device")
)

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

// sink takes the samples of one scrape.
type sink chan<- prometheus.Metric

func (s sink) counter(desc *prometheus.Desc, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, value, labels...)
}

func (s sink) gauge(desc *prometheus.Desc, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}

func (m *Metrics) collectTallies(samples chan<- prometheus.Metric) {
	out := sink(samples)
	m.mu.Lock()
	defer m.mu.Unlock()
	for name, t := range m.tenants {
		for number := range t.devices {
			tally, device := &t.devices[number], strconv.Itoa(number)
			out.counter(deviceSeconds, time.Duration(tally.nanos.Load()).Seconds(), name, device)
			out.counter(launches, float64(tally.launches.Load()), name, device)
			out.counter(transferred, float64(tally.toDevice.Load()), name, device, toDevice)
			out.counter(transferred, float64(tally.fromDevice.Load()), name, device, fromDevice)
			out.counter(saved, float64(tally.saved.Load()), name, device)
		}
	}
}

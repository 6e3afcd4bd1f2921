package metrics

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
	"google.golang.org/protobuf/proto"
)

// Saved is the counts in the form in which a daemon hands them to its successor.
type Saved struct {
	Totals   map[string][]Totals // by tenant and device
	Families [][]byte            // the other counters and histograms, in Prometheus' protobuf
}

// SessionState is the saved counts of a Session.
type SessionState struct {
	Totals Totals
	Used   []bool
}

func (t *tally) totals() Totals {
	return Totals{t.nanos.Load(), t.launches.Load(), t.toDevice.Load(), t.fromDevice.Load(), t.saved.Load(), t.sessions.Load()}
}

func (t *tally) load(from Totals) {
	t.nanos.Store(from.Nanos)
	t.launches.Store(from.Launches)
	t.toDevice.Store(from.ToDevice)
	t.fromDevice.Store(from.FromDevice)
	t.saved.Store(from.Saved)
	t.sessions.Store(from.Sessions)
}

// Save returns the counts of a session that is frozen.
func (s *Session) Save() SessionState { return SessionState{s.own.totals(), s.used} }

// Load undoes Save on a new Session.
func (s *Session) Load(state *SessionState) {
	s.own.load(state.Totals)
	copy(s.used, state.Used)
}

// Save returns all counts so far.
func (m *Metrics) Save() (*Saved, error) {
	families, err := m.gatherCounted()
	if err != nil {
		return nil, err
	}
	state := &Saved{Totals: map[string][]Totals{}, Families: make([][]byte, len(families))}
	for i, family := range families {
		if state.Families[i], err = proto.Marshal(family); err != nil {
			return nil, err
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for name, t := range m.tenants {
		for device := range t.devices {
			state.Totals[name] = append(state.Totals[name], t.Totals(device))
		}
	}
	return state, nil
}

// Load restores saved counts into new Metrics, which then continue from those values.
func (m *Metrics) Load(state *Saved) error {
	for name, devices := range state.Totals {
		for device, totals := range devices {
			m.Tenant(name).devices[device].load(totals)
		}
	}
	for _, encoded := range state.Families {
		family := new(dto.MetricFamily)
		if err := proto.Unmarshal(encoded, family); err != nil {
			return err
		}
		m.earlier = append(m.earlier, family)
	}
	return nil
}

// Gather implements prometheus.Gatherer.
func (m *Metrics) Gather() ([]*dto.MetricFamily, error) {
	return prometheus.Gatherers{m.gauged, prometheus.GathererFunc(m.gatherCounted)}.Gather()
}

// gatherCounted gathers the counters and histograms, and adds the values saved by earlier daemons. The sum is made here
// because the Prometheus library cannot start a histogram from anything but zero.
func (m *Metrics) gatherCounted() ([]*dto.MetricFamily, error) {
	families, err := m.counted.Gather()
	for _, earlier := range m.earlier {
		if i := slices.IndexFunc(families, func(f *dto.MetricFamily) bool { return f.GetName() == earlier.GetName() }); i >= 0 {
			addFamily(families[i], earlier)
		} else {
			families = append(families, proto.CloneOf(earlier))
		}
	}
	return families, err
}

func addFamily(sum, earlier *dto.MetricFamily) {
	series := map[string]*dto.Metric{}
	for _, metric := range sum.GetMetric() {
		series[labelsOf(metric)] = metric
	}
	for _, old := range earlier.GetMetric() {
		switch metric := series[labelsOf(old)]; {
		case metric == nil:
			sum.Metric = append(sum.Metric, proto.CloneOf(old))
		case metric.GetCounter() != nil:
			metric.Counter = &dto.Counter{Value: new(metric.GetCounter().GetValue() + old.GetCounter().GetValue()), CreatedTimestamp: old.GetCounter().GetCreatedTimestamp()}
		case metric.GetHistogram() != nil:
			addHistogram(metric.GetHistogram(), old.GetHistogram())
		}
	}
}

func labelsOf(metric *dto.Metric) (key string) {
	for _, label := range metric.GetLabel() {
		key += label.GetName() + "\x00" + label.GetValue() + "\x00"
	}
	return key
}

// addHistogram adds earlier to sum. If their buckets differ it does nothing, so that the histogram starts again from
// zero.
func addHistogram(sum, earlier *dto.Histogram) {
	if !slices.EqualFunc(sum.GetBucket(), earlier.GetBucket(), func(a, b *dto.Bucket) bool { return a.GetUpperBound() == b.GetUpperBound() }) {
		return
	}
	sum.SampleCount, sum.SampleSum = new(sum.GetSampleCount()+earlier.GetSampleCount()), new(sum.GetSampleSum()+earlier.GetSampleSum())
	sum.CreatedTimestamp = earlier.GetCreatedTimestamp()
	for i, bucket := range sum.GetBucket() {
		bucket.CumulativeCount = new(bucket.GetCumulativeCount() + earlier.GetBucket()[i].GetCumulativeCount())
	}
}

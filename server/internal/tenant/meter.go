package tenant

import "time"

// meter measures the memory that a tenant holds on one device over time.
type meter struct {
	held      uint64
	changed   time.Time // when held last changed, or the meter was last read
	byteHours float64   // since the last reading
	peak      uint64    // likewise
}

func (m *meter) add(bytes int64, now time.Time) {
	if m.held > 0 {
		m.byteHours += float64(m.held) * now.Sub(m.changed).Hours()
	}
	m.held += uint64(bytes)
	m.changed, m.peak = now, max(m.peak, m.held)
}

// Reading is a tenant's use of one device's memory between two calls of ReadMeters.
type Reading struct {
	Tenant    string
	Device    int
	ByteHours float64
	Peak      uint64
}

// ReadMeters returns a Reading for every tenant that has had an account, on every device.
func (l *Ledger) ReadMeters() (readings []Reading) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for _, a := range l.accounts {
		for device := range a.meters {
			m := &a.meters[device]
			m.add(0, now)
			readings = append(readings, Reading{a.name, device, m.byteHours, m.peak})
			m.byteHours, m.peak = 0, m.held
		}
	}
	return readings
}

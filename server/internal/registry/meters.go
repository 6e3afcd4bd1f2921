package registry

import pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"

type meterKey struct {
	Tenant string
	Device int
}

// ReadMeters returns what each tenant has used of each device since the last call, and
// leaves out those with no use. Calls must not overlap. It takes no session's lock.
func (r *Registry) ReadMeters() (used []*pb.Account) {
	for _, memory := range r.ledger.ReadMeters() {
		key := meterKey{memory.Tenant, memory.Device}
		before, now := r.metered[key], r.metrics.Tenant(key.Tenant).Totals(key.Device)
		if r.metered[key] = now; now == before && memory.Peak == 0 {
			continue
		}
		used = append(used, &pb.Account{
			Tenant: key.Tenant, Device: uint32(key.Device), DeviceNanos: now.Nanos - before.Nanos,
			MemoryByteHours: memory.ByteHours, PeakMemory: memory.Peak, Sessions: now.Sessions - before.Sessions,
			BytesToDevice: now.ToDevice - before.ToDevice, BytesFromDevice: now.FromDevice - before.FromDevice,
		})
	}
	return used
}

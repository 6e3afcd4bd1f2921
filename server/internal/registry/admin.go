package registry

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
)

// Admin returns the AdminService, through which callers inspect and manage the Registry.
func (r *Registry) Admin() pb.AdminServiceServer { return admin{registry: r} }

type admin struct {
	pb.UnimplementedAdminServiceServer
	registry *Registry
}

func sees(caller identity.Identity, tenant string) bool {
	return caller.Admin || caller.Tenant == tenant
}

func (r *Registry) record(caller identity.Identity, action string, details ...any) {
	r.options.Log.With("by", caller.Tenant, "credential", caller.Credential, "peer", caller.Peer).Info(action, details...)
}

func (admin) WhoAmI(ctx context.Context, _ *pb.WhoAmIRequest) (*pb.WhoAmIResponse, error) {
	caller := identity.From(ctx)
	who := &pb.WhoAmIResponse{Tenant: caller.Tenant, Admin: caller.Admin, Credential: caller.Credential}
	if !caller.Expires.IsZero() {
		who.ExpiresUnixSeconds = caller.Expires.Unix()
	}
	return who, nil
}

func (a admin) ListSessions(ctx context.Context, _ *pb.ListSessionsRequest) (*pb.ListSessionsResponse, error) {
	return &pb.ListSessionsResponse{Sessions: a.registry.sessionsSeenBy(identity.From(ctx))}, nil
}

func (r *Registry) sessionsSeenBy(caller identity.Identity) (list []*pb.SessionInfo) {
	for _, e := range r.list(func(e *entry) bool { return sees(caller, e.owner.Tenant) }) {
		list = append(list, e.describe())
	}
	return list
}

func (e *entry) describe() *pb.SessionInfo {
	state, idle := e.State()
	return &pb.SessionInfo{
		Number: e.Number, Tenant: e.owner.Tenant, Name: e.Name, Peer: e.owner.Peer, OpenedUnixSeconds: e.Opened.Unix(),
		MemoryUsed: e.MemoryUsed(), Devices: e.Devices, Usage: e.counts.Usage(), State: state, IdleNanos: uint64(idle),
	}
}

func (a admin) GetUsage(ctx context.Context, _ *pb.GetUsageRequest) (*pb.GetUsageResponse, error) {
	usage := a.registry.Usage(identity.From(ctx))
	usage.Version, usage.Warnings = a.registry.options.Version, a.registry.options.Warnings()
	return usage, nil
}

// LinkCached returns the bytes that are charged to each tenant's link caches.
func (r *Registry) LinkCached() map[string]int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	cached := map[string]int64{}
	for name, m := range r.tenants {
		cached[name] = m.account.LinkBudget().Used()
	}
	return cached
}

// Usage returns the usage of devices, tenants and sessions, limited to what the caller may see.
func (r *Registry) Usage(caller identity.Identity) *pb.GetUsageResponse {
	usage := &pb.GetUsageResponse{UptimeNanos: uint64(time.Since(r.started)), Sessions: r.sessionsSeenBy(caller)}
	open := map[string]uint32{}
	for _, s := range usage.GetSessions() {
		open[s.GetTenant()]++
	}
	r.mu.Lock()
	tenants := r.tenants // a reload replaces this map but never changes it
	usage.Stopping = r.stopping
	draining := make([]bool, len(r.devices))
	for i, d := range r.devices {
		draining[i] = d.draining
	}
	r.mu.Unlock()

	for i, d := range r.devices {
		if own := tenants[caller.Tenant]; caller.Admin || own != nil && own.account.Allows(i) {
			usage.Devices = append(usage.Devices, &pb.DeviceLoad{Device: r.describe(d), BusyNanos: uint64(r.metrics.Busy(i)), Draining: draining[i]})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(tenants)) {
		if m := tenants[name]; sees(caller, name) {
			usage.Tenants = append(usage.Tenants, &pb.TenantInfo{
				Name: name, Weight: uint32(m.account.Weight()), Usage: m.counts.Usage(),
				MemoryUsed: m.account.MemoryUsed(), MemoryQuota: m.account.MemoryLimit(),
				Sessions: open[name], SessionQuota: uint32(m.account.SessionLimit()), WaitingForSession: r.waitingOf(name),
			})
		}
	}
	return usage
}

func (a admin) EndSession(ctx context.Context, request *pb.EndSessionRequest) (*pb.EndSessionResponse, error) {
	caller := identity.From(ctx)
	found := a.registry.list(func(e *entry) bool { return e.Number == request.GetNumber() && sees(caller, e.owner.Tenant) })
	if len(found) == 0 {
		return nil, fault.NotFound.Errorf("there is no session %d; `tofrom session list` shows those that you can end", request.GetNumber())
	}
	e, by := found[0], "an admin"
	if caller.Tenant == e.owner.Tenant {
		by = "its tenant"
	}
	a.registry.record(caller, "ending a session", "session", e.Number, "tenant", e.owner.Tenant)
	e.Close(fmt.Errorf("%s ended it", by))
	return &pb.EndSessionResponse{}, nil
}

func (a admin) DrainDevice(ctx context.Context, request *pb.DrainDeviceRequest) (*pb.DrainDeviceResponse, error) {
	r, caller, number := a.registry, identity.From(ctx), request.GetDevice()
	if !caller.Admin {
		return nil, fault.Permission.Errorf("only an admin may drain a device, and tenant %s is none", caller.Tenant)
	}
	if int64(number) >= int64(len(r.devices)) {
		return nil, fault.NoDevice.Errorf("there is no device %d: the daemon has %d, numbered from 0", number, len(r.devices))
	}
	r.mu.Lock()
	r.devices[number].draining = !request.GetUndo()
	r.serveLine()
	r.mu.Unlock()
	if request.GetUndo() {
		r.record(caller, "device back in service", "device", number)
	} else {
		r.record(caller, "device drained", "device", number)
	}
	response := new(pb.DrainDeviceResponse)
	for _, e := range r.list(func(e *entry) bool { return slices.Contains(e.Devices, number) }) {
		response.Sessions = append(response.Sessions, e.Number)
	}
	return response, nil
}

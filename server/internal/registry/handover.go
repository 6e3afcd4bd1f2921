package registry

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/metrics"
	"github.com/tofrom-dev/tofrom/server/internal/service"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// State is a Registry in the form in which a daemon hands it to its successor.
type State struct {
	Devices     []deviceState
	WithoutSVM  []int
	StagingSize int // the size of each session's staging, which other processes have mapped
	Started     time.Time
	Opened      uint64
	Sessions    []sessionState
	Endings     []endingState
	Metrics     *metrics.Saved
}

type deviceState struct {
	Identity  deviceIdentity
	Draining  bool
	Standings []carried.Standing
}

type sessionState struct {
	Terms    terms
	Owner    identity.State
	Counts   metrics.SessionState
	Endpoint *service.State
	Worker   *supervisor.State
	Staging  int // a descriptor
}

type endingState struct {
	ID, Tenant string
	Cause      *carried.Error
}

// Brief returns the part of the State that never changes, which is all that Probe needs.
func (r *Registry) Brief() *State {
	return &State{
		Devices:    carried.Map(r.identifyDevices(), func(identity deviceIdentity) deviceState { return deviceState{Identity: identity} }),
		WithoutSVM: r.hardware.WithoutSVM, StagingSize: staging.Size, Started: r.started,
	}
}

// save adds all but the sessions to a State from Brief. The caller holds r.mu.
func (r *Registry) save(state *State) (err error) {
	state.Opened = r.opened
	for i, d := range r.devices {
		state.Devices[i].Draining, state.Devices[i].Standings = d.draining, d.Share.Save()
	}
	var endings []endingState
	for i := range maxEndings {
		if e := r.ended.ring[(r.ended.next+i)%maxEndings]; e.cause != nil {
			endings = append(endings, endingState{e.id, e.tenant, carried.SaveError(e.cause)})
		}
	}
	state.Endings = append(endings, state.Endings...)
	state.Metrics, err = r.metrics.Save()
	return err
}

// Probe starts one worker of this binary, and returns the hardware that the worker finds. It fails if the devices or
// the size of staging differ from those in brief, which comes from the daemon that wants to hand over.
func Probe(ctx context.Context, c *config.Config, options Options, brief *State) (Hardware, error) {
	if brief.StagingSize != staging.Size {
		return Hardware{}, fmt.Errorf("the running daemon's sessions have %d bytes of staging memory, and this binary needs %d", brief.StagingSize, staging.Size)
	}
	r := newRegistry(c, options, brief.WithoutSVM)
	defer r.workers.Close()
	if err := r.discover(ctx, c); err != nil {
		return Hardware{}, err
	}
	return r.hardware, compareDevices(r.hardware.Devices, carried.Map(brief.Devices, func(d deviceState) deviceIdentity { return d.Identity }))
}

// Restored is a Registry that has been loaded, but has not touched a worker or started one.
type Restored struct {
	registry *Registry
	config   *config.Config
	starts   []func()
	// Workers are the processes of its sessions.
	Workers []int
}

// Restore is New for a daemon that takes over. file returns the inherited file with a descriptor. In a trial, file is
// nil, and the sessions get stand-ins for their workers and staging.
func Restore(c *config.Config, options Options, hardware Hardware, state *State, file func(descriptor int) *os.File) (*Restored, error) {
	r := newRegistry(c, options, nil)
	r.hardware, r.started, r.opened = hardware, state.Started, state.Opened
	r.initDevices(c)
	for i, d := range r.devices {
		d.draining = state.Devices[i].Draining
		d.Share.Load(state.Devices[i].Standings)
	}
	for _, e := range state.Endings {
		r.ended.add(ending{e.ID, e.Tenant, e.Cause.Load()})
	}
	if err := r.metrics.Load(state.Metrics); err != nil {
		return nil, err
	}
	for name, devices := range state.Metrics.Totals {
		for device, totals := range devices {
			r.metered[meterKey{name, device}] = totals // the accounts already include these totals
		}
	}
	members := map[string]*member{}
	for _, t := range tenantsOf(c) {
		members[t.Name] = r.newMember(t)
	}
	restored := &Restored{registry: r, config: c}
	for i := range state.Sessions {
		saved := &state.Sessions[i]
		if name := saved.Owner.Tenant; members[name] == nil { // the tenant was removed; Sweep will end its sessions
			members[name] = r.newMember(config.Tenant{Name: name})
		}
		if err := restored.addSession(saved, members[saved.Owner.Tenant], file); err != nil {
			return nil, fmt.Errorf("session %d: %w", saved.Terms.Number, err)
		}
	}
	return restored, nil
}

func (restored *Restored) addSession(saved *sessionState, m *member, file func(int) *os.File) (err error) {
	r := restored.registry
	e := r.newEntry(saved.Terms, saved.Owner.Load(), m)
	e.counts.Load(&saved.Counts)
	if err := saved.Worker.Check(); err != nil {
		return err
	}
	if file == nil {
		e.staging, err = staging.NewMemory(staging.Size)
	} else {
		e.staging, err = staging.MapMemory(file(saved.Staging), staging.Size)
	}
	if err != nil {
		return err
	}

	var worker dispatch.Worker = absentWorker{}
	var follow func()
	switch {
	case file != nil && saved.Worker.Ending == "":
		var start func(io.Writer)
		if e.process, start, err = supervisor.Adopt(saved.Worker, file, e.staging); err != nil {
			return err
		}
		worker, restored.Workers = e.process, append(restored.Workers, saved.Worker.PID)
		restored.starts = append(restored.starts, func() { start(r.workers.Stderr(e.owner.Tenant)) })
		follow = func() { e.Follow(e.process.Receive) }
	case file != nil && saved.Endpoint.Session.Lost == nil:
		follow = func() { e.WorkerEnded(errors.New(saved.Worker.Ending)) }
	}
	endpoint, thaw, err := service.Restore(r.configOf(e, m, worker), saved.Endpoint)
	if err != nil {
		return err
	}
	if e.Endpoint, r.sessions[e.ID] = endpoint, e; e.process == nil {
		e.staging.Release() // the session has retained it, and there is no Process to hold the first reference
	}
	restored.starts = append(restored.starts, func() {
		if thaw(); follow != nil {
			go follow()
		}
	})
	return nil
}

// Rehearse replaces Start in a trial. It lets each session take a step, and checks the session's invariants.
func (restored *Restored) Rehearse() error {
	for _, start := range restored.starts {
		start()
	}
	for _, e := range restored.registry.list(everySession) {
		if err := e.CheckInvariants(); err != nil {
			return fmt.Errorf("session %d: %w", e.Number, err)
		}
	}
	return nil
}

// Start lets the sessions go on, and starts the spare workers.
func (restored *Restored) Start() *Registry {
	r := restored.registry
	for _, start := range restored.starts {
		start()
	}
	r.mu.Lock()
	for _, e := range r.sessions {
		r.running.Add(1)
		r.sweepAt(e.owner.Expires)
		go r.await(e)
	}
	r.mu.Unlock()
	r.workers.SkipInspection()
	r.Configure(restored.config)
	return r
}

// absentWorker stands for a worker that has gone, or that belongs to another daemon.
type absentWorker struct{}

func (absentWorker) Submit(workerapi.Command) {}
func (absentWorker) Flush()                   {}
func (absentWorker) TakeOutput() []byte       { return nil }
func (absentWorker) Close()                   {}

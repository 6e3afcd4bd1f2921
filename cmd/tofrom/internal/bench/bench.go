// Package bench measures tofrom's overhead. Each row is sampled in turns with
// its floor, so that both meet the same noise, and every result is checked.
package bench

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

// The rows.
const (
	launchWait   = "launch_wait"
	smallRegion  = "small_region"
	launchQueued = "launch_queued"
	graphReplay  = "graph_replay"
	toDevice     = "to_device"
	fromDevice   = "from_device"
	sameHost     = "same_host"
	rect         = "rect"
	jacobiSolve  = "jacobi"
	firstResult  = "first_result"
)

const plainTCP = "plain TCP"

type row struct {
	name, floor string
	unit        string
	bytes       float64 // of one sample, for a rate
	samples     int
}

var rows = []row{
	{launchWait, "stream echo + native", "µs", 0, 15},
	{smallRegion, "stream echo + native", "µs", 0, 15},
	{launchQueued, "native", "µs", 0, 15},
	{graphReplay, "native queued", "µs", 0, 15},
	{toDevice, plainTCP, "GB/s", bulkBytes, 5},
	{fromDevice, plainTCP, "GB/s", bulkBytes, 5},
	{sameHost, "memcpy", "GB/s", 2 * bulkBytes, 5},
	{rect, "contiguous copy", "GB/s", 2 * 4 * blockSide * blockSide, 15},
	{jacobiSolve, "native", "ms", 0, 2 * solveSweeps / sampleSweeps},
	{firstResult, "native process", "ms", 0, 5},
}

// Rows returns the names of the rows, in order.
func Rows() (names []string) {
	for _, r := range rows {
		names = append(names, r.name)
	}
	return names
}

// Options say what to measure.
type Options struct {
	Server  Server
	Local   Server   // on a Unix socket, for same_host; without one that row is left out
	TLS     bool     // the Server speaks it, and so the floor of its copies does too
	Helper  []string // the command that runs Help
	Peer    []string // variables under which the native code reaches a peer's driver
	Rows    []string // nil for all
	Samples int      // of each row; 0 for the row's own number
	Note    func(string)
}

type bench struct {
	Options
	ctx           context.Context
	remote, local *remote
	floors, peer  *helper
	device        string // its name; empty if this machine has none for the floors
	echo          probe
	tcp           plainStream
	bulk          func() []byte
}

// Run measures the rows, and reports each as it is done.
func Run(ctx context.Context, o Options, report func(Result)) (err error) {
	for _, name := range o.Rows {
		if !slices.Contains(Rows(), name) {
			return fmt.Errorf("there is no row %q; the rows are %v", name, Rows())
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	b := &bench{Options: o, ctx: ctx, bulk: sync.OnceValue(func() []byte { return make([]byte, bulkBytes) })}
	if b.remote, err = openRemote(ctx, o.Server); err != nil {
		return err
	}
	defer b.remote.conn.Close()
	if b.floors, err = startHelper(ctx, o.Helper, nil); err != nil {
		return err
	}
	defer b.floors.stop()
	if len(o.Peer) > 0 {
		if b.peer, err = startHelper(ctx, o.Helper, o.Peer); err != nil {
			return err
		}
		defer b.peer.stop()
	}
	if err := b.startFloors(); err != nil {
		return err
	}
	defer b.tcp.Close()
	for _, r := range rows {
		switch {
		case o.Rows != nil && !slices.Contains(o.Rows, r.name):
		case r.name == sameHost && o.Local.Address == "":
			o.Note("same_host is left out: it needs a server on a Unix socket")
		default:
			result, err := b.measure(r)
			if err != nil {
				return fmt.Errorf("%s: %w", r.name, err)
			}
			report(result)
		}
	}
	return nil
}

func (b *bench) startFloors() error {
	info := b.remote.dev.Info()
	b.Note(fmt.Sprintf("measuring %s (%s) at %s", info.Name, info.Type, info.Server))
	if _, err := b.floors.ask(request{Row: launchWait, Device: info.Name}); err != nil {
		b.Note(fmt.Sprint("the native floors are left out: ", err))
	} else {
		b.device = info.Name
	}
	addresses, err := b.floors.ask(request{Listen: true, TLS: b.TLS})
	if err != nil {
		return err
	}
	if b.echo, err = echoes(b.ctx, addresses.Echo); err != nil {
		return err
	}
	b.tcp, err = dialPlain(b.ctx, addresses.TCP, addresses.Certificate)
	return err
}

func (b *bench) measure(r row) (Result, error) {
	value, floor, err := b.probes(r.name)
	if r.name == sameHost && b.local != nil {
		defer b.local.conn.Close()
	}
	if err != nil {
		return Result{}, err
	}
	var peer probe
	if b.peer != nil && slices.Contains([]string{launchWait, smallRegion, launchQueued, toDevice, fromDevice, jacobiSolve}, r.name) {
		peer = b.peer.probe(request{Row: r.name})
	}
	if r.floor == plainTCP && b.TLS {
		r.floor = "plain TLS"
	}
	if b.Samples > 0 {
		r.samples = b.Samples
	}
	var times [3][]time.Duration
	// The first round warms up, and is dropped.
	for round := range r.samples + 1 {
		for i, sample := range [...]probe{value, floor, peer} {
			if sample == nil {
				continue
			}
			took, err := sample()
			if err != nil {
				return Result{}, err
			}
			if round > 0 {
				times[i] = append(times[i], took)
			}
		}
	}
	return r.result(times[0], times[1], times[2]), nil
}

// probes returns a row's work and its floor, which is nil if it cannot run here.
func (b *bench) probes(name string) (value, floor probe, err error) {
	native := request{Row: name, Device: b.device}
	switch name {
	case rect:
		return b.remote.blocks()
	case toDevice, fromDevice:
		value, err = deviceProbe(b.remote, name, b.bulk)
		return value, copier{upload: b.tcp.upload, download: b.tcp.download}.thereAndBack(b.bulk(), name == toDevice, name == fromDevice), err
	case sameHost:
		if b.local, err = openRemote(b.ctx, b.Local); err != nil {
			return nil, nil, err
		}
		value, err = deviceProbe(b.local, name, b.bulk)
		return value, memcpys(b.bulk()), err
	case firstResult:
		value, floor = firstResults(b.ctx, b.Helper, request{Row: name, Server: &b.Server}), firstResults(b.ctx, b.Helper, native)
	case graphReplay:
		floor = b.floors.probe(native)
		value, err = b.remote.replays()
	case launchWait, smallRegion:
		floor = sum(b.echo, b.floors.probe(native))
		value, err = deviceProbe(b.remote, name, b.bulk)
	default:
		floor = b.floors.probe(native)
		value, err = deviceProbe(b.remote, name, b.bulk)
	}
	if b.device == "" {
		floor = nil
	}
	return value, floor, err
}

func sum(first, second probe) probe {
	return func() (time.Duration, error) {
		a, err := first()
		if err != nil {
			return 0, err
		}
		b, err := second()
		return a + b, err
	}
}

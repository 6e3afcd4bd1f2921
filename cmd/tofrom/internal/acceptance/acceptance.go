// Package acceptance is tofrom doctor --full: it checks the results that each device gives, and then times it.
//
// It is a client like any other, so all its work passes through the daemon and its sandbox. The OpenMP regions are
// translated when it runs, by the compiler's own front end and runtime. The work grows with the speed of the device,
// within a budget of time that the devices share.
package acceptance

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/tofrom-dev/tofrom/client"
)

//go:embed source
var sources embed.FS

// Options say what to examine.
type Options struct {
	Servers []string // as TOFROM_SERVER names them
	Devices []int    // nil for all; the numbers run on from one server to the next
	Only    []string // the names of some checks and timings; nil for all
	// Budget is the time that repetitions and samples are sized to fit. Limit ends the whole run.
	Budget, Limit time.Duration
	Helper        []string // the command that runs bench.Help
	// Progress is told each result as it is known.
	Progress func(*Device, Result)

	sources fs.FS // tests put faults here
}

// A check returns what it has done. Its error may be a skip or a mismatch.
type check struct {
	name string
	run  func(*session) (done string, err error)
}

// checks returns all the checks. Images come last, because they need a session of another kind.
func checks() []check {
	return []check{
		{"mapping", checkMapping},
		{"rectangles", checkRectangles},
		{"stored_pointers", checkStoredPointers},
		{"streams", checkStreams},
		{"critical", repeated(1<<15, criticalRound)},
		{"locks", repeated(1<<15, lockRound)},
		{"atomics", repeated(1<<18, atomicsRound)},
		{"atomic_float", repeated(1<<18, atomicFloatRound)},
		{"atomic_long", repeated(1<<18, atomicLongRound)},
		{"atomic_double", repeated(1<<18, atomicDoubleRound)},
		{"seq_cst_messages", repeated(1<<18, messagesRound)},
		{"seq_cst_counter", repeated(1<<18, lastArrivalRound)},
		{"reduction", repeated(1<<20, reductionRound)},
		{"nested_reduction", repeated(1<<20, nestedReductionRound)},
		{"array_reduction", repeated(1<<20, arrayReductionRound)},
		{"images", checkImages},
	}
}

// Names returns the names of the checks and then of the timings.
func Names() (names []string) {
	for _, c := range checks() {
		names = append(names, c.name)
	}
	for _, t := range timings() {
		names = append(names, t.name)
	}
	return names
}

func (o *Options) omits(name string) bool { return o.Only != nil && !slices.Contains(o.Only, name) }

// Run examines the devices. Its error says that it could not begin, or was interrupted; faults are in the results.
func Run(ctx context.Context, o Options) ([]*Device, error) {
	if o.sources == nil {
		o.sources = sources
	}
	if o.Only != nil && len(o.Only) == 0 { // a run of nothing would count as passed
		return nil, fmt.Errorf("no check or timing is named; they are %s", strings.Join(Names(), ", "))
	}
	for _, name := range o.Only {
		if !slices.Contains(Names(), name) {
			return nil, fmt.Errorf("there is no check or timing %q; they are %s", name, strings.Join(Names(), ", "))
		}
	}
	limited, cancel := context.WithTimeoutCause(ctx, o.Limit, errOutOfTime)
	defer cancel()
	sessions, err := findDevices(limited, &o)
	if err != nil {
		return nil, err
	}
	// Checks and timings get half of the budget each. All checks come first, so that no timing takes their time.
	share := o.Budget / time.Duration(2*len(sessions))
	var devices []*Device
	for _, s := range sessions {
		devices = append(devices, s.report)
		s.allowance = share / time.Duration(len(checks()))
		for _, c := range checks() {
			if o.omits(c.name) {
				continue
			}
			s.report.Checks = append(s.report.Checks, s.attempt(limited, c.name, func(r *Result) (err error) {
				r.Detail, err = c.run(s)
				return err
			}))
		}
		s.close()
	}
	for _, s := range sessions {
		s.allowance = share / time.Duration(len(timings()))
		for _, t := range timings() {
			if o.omits(t.name) {
				continue
			}
			if deadline, _ := limited.Deadline(); time.Until(deadline) < o.Limit/10 && ctx.Err() == nil {
				r := Result{Name: t.name, Status: Skipped, Detail: "no time is left for it"}
				s.report.Timings = append(s.report.Timings, r)
				o.Progress(s.report, r)
				continue
			}
			s.report.Timings = append(s.report.Timings, s.attempt(limited, t.name, func(r *Result) (err error) {
				r.Timing, r.Detail, err = t.run(s)
				return err
			}))
		}
		s.close()
	}
	return devices, context.Cause(ctx)
}

var errOutOfTime = errors.New("the time for the whole run is over; give a larger --budget, or one --device at a time")

// findDevices returns a session that is not yet open for each chosen device.
func findDevices(ctx context.Context, o *Options) (sessions []*session, err error) {
	count := 0
	for _, server := range o.Servers {
		conn, err := dial(ctx, server)
		if err != nil {
			return nil, err
		}
		earlier := map[string]uint32{} // a name may stand for several daemons
		for index, d := range conn.Devices() {
			info := d.Info()
			if o.Devices == nil || slices.Contains(o.Devices, count) {
				sessions = append(sessions, &session{options: o, server: server, index: index, remote: earlier[info.Server], info: info, report: describe(count, info)})
			}
			earlier[info.Server]++
			count++
		}
		conn.Close()
	}
	for _, number := range o.Devices {
		if number < 0 || number >= count {
			return nil, fmt.Errorf("there is no device %d; there are %d", number, count)
		}
	}
	if count == 0 {
		return nil, errors.New("there is no device to examine")
	}
	return sessions, nil
}

func describe(number int, i client.DeviceInfo) *Device {
	return &Device{
		Number: number, Server: i.Server, Name: i.Name, Vendor: i.Vendor, Platform: i.Platform, Type: i.Type,
		OpenCLVersion: i.OpenCLVersion, DriverVersion: i.DriverVersion, ComputeUnits: i.ComputeUnits,
		Memory: i.Memory, MaxAllocation: i.MaxAllocation, MemoryQuota: i.MemoryQuota, LocalMemory: i.LocalMemory,
		MaxWorkGroup: i.MaxWorkGroup, SVM: i.SVM, FP64: i.FP64, Extensions: i.Extensions,
		Checks: []Result{}, Timings: []Result{},
	}
}

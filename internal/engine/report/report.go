// Package report tells the user what an engine's tasks do, as TOFROM_INFO,
// TOFROM_TRACE and TOFROM_PROFILE ask.
package report

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	"github.com/tofrom-dev/tofrom/internal/engine/report/timeline"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Device is a device as the user knows it. Its place in the list is its number.
type Device struct {
	Name   string
	Mirror *engine.Mirror
}

// Reporter is an engine.Observer. The engine calls it with the engine's lock held, so that lock guards its fields.
type Reporter struct {
	engine    *engine.Engine
	log       io.Writer
	devices   []Device
	info      bool
	origin    time.Time
	after     map[uint64][]uint64 // the predecessors of each unfinished task, for the trace
	traceFile *os.File            // nil without TOFROM_TRACE
	trace     timeline.Trace
	profile   *timeline.Profile // nil without TOFROM_PROFILE

	suggestsAhead bool
}

// Start has a Reporter observe the engine. It returns nil if the environment asks for no report.
func Start(g *engine.Engine, devices []Device, log io.Writer) (w *Reporter, err error) {
	w = &Reporter{engine: g, log: log, devices: devices, info: enabled("TOFROM_INFO"), origin: time.Now(), after: map[uint64][]uint64{}}
	if enabled("TOFROM_PROFILE") {
		w.profile = &timeline.Profile{}
	}
	// The file is made now, so that a bad path does not cost a whole run.
	if path := os.Getenv("TOFROM_TRACE"); path != "" {
		if w.traceFile, err = createTrace(path); err != nil {
			return nil, fault.Invalid.Errorf("TOFROM_TRACE: %w", err)
		}
	}
	if !w.info && w.profile == nil && w.traceFile == nil {
		return nil, nil
	}
	g.Observe(w)
	return w, nil
}

// openTraces holds the paths that this process is going to write.
var openTraces sync.Map

// createTrace creates the trace file. If another connection is already using the path, as when a program uses both
// OpenMP and OpenCL, a number is added to the name: trace.json, then trace.2.json.
func createTrace(path string) (*os.File, error) {
	extension := filepath.Ext(path)
	stem := strings.TrimSuffix(path, extension)
	for n := 2; ; n++ {
		if _, taken := openTraces.LoadOrStore(path, true); !taken {
			break
		}
		path = fmt.Sprintf("%s.%d%s", stem, n, extension)
	}
	file, err := os.Create(path)
	if err != nil {
		openTraces.Delete(path)
	}
	return file, err
}

// enabled reports whether a boolean environment variable is on.
func enabled(variable string) bool {
	switch strings.ToLower(strings.TrimSpace(os.Getenv(variable))) {
	case "", "0", "false", "no", "off":
		return false
	default:
		return true
	}
}

// MaySuggestAhead tells the profile that the program could set TOFROM_AHEAD. It must be
// called before any task is submitted. A nil Reporter does nothing.
func (w *Reporter) MaySuggestAhead() {
	if w != nil {
		w.suggestsAhead = true
	}
}

// Stop writes the profile and the trace, if they were asked for. A nil Reporter does nothing.
func (w *Reporter) Stop() error {
	if w == nil {
		return nil
	}
	w.engine.Observe(nil)
	if w.profile != nil {
		var text bytes.Buffer // one write keeps other output out of the tables
		saved := w.engine.Saved()
		w.profile.SavedTo, w.profile.SavedFrom = saved.ToDevice, saved.FromDevice
		w.profile.Write(&text, time.Since(w.origin))
		_, _ = text.WriteTo(w.log)
	}
	if w.traceFile == nil {
		return nil
	}
	return w.writeTrace()
}

func (w *Reporter) logf(format string, args ...any) {
	fmt.Fprintf(w.log, "tofrom: "+format+"\n", args...)
}

func (w *Reporter) writeTrace() error {
	if w.trace.Dropped > 0 {
		w.logf("the trace is full; it lacks the last %d tasks", w.trace.Dropped)
	}
	names := make([]string, len(w.devices))
	for i, d := range w.devices {
		names[i] = d.Name
	}
	defer openTraces.Delete(w.traceFile.Name())
	if err := errors.Join(w.trace.Write(w.traceFile, w.origin, names), w.traceFile.Close()); err != nil {
		return fmt.Errorf("TOFROM_TRACE: %w", err)
	}
	return nil
}

// Submitted notes the task's predecessors, which the engine forgets as they end.
func (w *Reporter) Submitted(t *engine.Task) {
	if w.traceFile != nil {
		w.after[t.ID()] = slices.Collect(t.Predecessors())
	}
}

// Sending explains the task's operation.
func (w *Reporter) Sending(t *engine.Task) {
	if w.info {
		w.explain(t)
	}
}

// Ended logs a failure or a run on the host, and adds the task to the trace and the profile.
func (w *Reporter) Ended(t *engine.Task, status engine.Status) {
	if w.info && status.Err != nil {
		firstLine, _, _ := strings.Cut(status.Err.Error(), "\n")
		w.logf("#%d %s failed: %v", t.ID(), t.Name, firstLine)
	} else if w.info && t.Host != nil {
		w.logf("#%d %s ran on the host", t.ID(), t.Name)
	}
	if w.profile == nil && w.traceFile == nil {
		return
	}
	record := &timeline.Task{
		ID: t.ID(), After: w.after[t.ID()], Name: t.Name, Device: timeline.Host, Stream: t.Track, Err: status.Err,
		Submitted: time.Unix(0, status.Queued), Start: time.Unix(0, status.Start), End: time.Unix(0, status.End),
	}
	delete(w.after, t.ID())
	if t.Stream != nil {
		record.Stream = t.Stream.ID
	}
	if t.Operation != nil {
		w.describe(t.Operation, record)
	}
	if w.traceFile != nil {
		w.trace.Add(record)
	}
	if w.profile != nil && status.Err == nil && (t.Operation != nil || t.Host != nil) {
		w.profile.Add(record)
		if lost := t.RoundTrip(); lost > 0 {
			w.profile.AddRoundTrip(time.Now(), lost, t.WaitOnDaemon(), w.suggestsAhead && t.SuitsAhead())
		}
	}
}

// describe adds an operation's device, kernel and copies to the record of its task.
func (w *Reporter) describe(o *engine.Operation, record *timeline.Task) {
	if len(o.Data) > 0 {
		record.Device = w.deviceNumber(o)
	}
	if start, end := o.KernelTimes(); start != 0 {
		record.KernelStart, record.KernelEnd = time.Unix(0, start), time.Unix(0, end)
	}
	if record.Err != nil {
		return
	}
	in, out := o.Transfers()
	for _, transfer := range [...]*hostmem.Transfer{in, out} {
		for _, x := range transfer.Extents() {
			record.Copies = append(record.Copies, timeline.Copy{Array: label(&x.Source), Bytes: x.Packed(), ToDevice: transfer == in, Transient: o.IsTransient(&x)})
		}
	}
}

// deviceNumber returns the program's number for the device of an operation that has data.
func (w *Reporter) deviceNumber(o *engine.Operation) int {
	return slices.IndexFunc(w.devices, func(d Device) bool { return d.Mirror == o.Data[0].Mirror })
}

// label names an array, with its address to tell it from others of that name.
func label(s *hostmem.Source) string {
	kind := "bytes"
	if element, ok := s.Element.(interface{ TypeName() string }); ok {
		kind = "[]" + element.TypeName()
	}
	return fmt.Sprintf("%s@%#x", cmp.Or(s.Name, kind), s.Address())
}

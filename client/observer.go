package client

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/tofrom-dev/tofrom/client/internal/shape"
	"github.com/tofrom-dev/tofrom/client/internal/timeline"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// observer is the engine.Observer that serves TOFROM_INFO, TOFROM_TRACE and
// TOFROM_PROFILE. The engine calls it under its lock, which therefore guards it.
type observer struct {
	logf      func(format string, args ...any)
	devices   []*Device
	info      bool
	origin    time.Time
	after     map[uint64][]uint64 // the predecessors of each unfinished task, for the trace
	traceFile *os.File            // nil without TOFROM_TRACE
	trace     timeline.Trace
	profile   *timeline.Profile // nil without TOFROM_PROFILE
}

func (c *Conn) startObserver() (err error) {
	w := &observer{logf: c.logf, devices: c.devices, info: enabled("TOFROM_INFO"), origin: time.Now(), after: map[uint64][]uint64{}}
	if enabled("TOFROM_PROFILE") {
		w.profile = &timeline.Profile{}
	}
	// The file is made now, so that a bad path does not cost a whole run.
	if path := os.Getenv("TOFROM_TRACE"); path != "" {
		if w.traceFile, err = os.Create(path); err != nil {
			return fault.Invalid.Errorf("TOFROM_TRACE: %w", err)
		}
	}
	if w.info || w.profile != nil || w.traceFile != nil {
		c.observer = w
		c.engine.Observe(w)
	}
	return nil
}

// stopObserver writes the profile and the trace, if they were asked for.
func (c *Conn) stopObserver() error {
	w := c.observer
	if w == nil {
		return nil
	}
	c.engine.Observe(nil)
	if w.profile != nil {
		c.printing.Lock()
		w.profile.Write(c.settings.log)
		c.printing.Unlock()
	}
	if w.traceFile == nil {
		return nil
	}
	return w.writeTrace()
}

func (w *observer) writeTrace() error {
	if w.trace.Dropped > 0 {
		w.logf("the trace is full; it lacks the last %d tasks", w.trace.Dropped)
	}
	names := make([]string, len(w.devices))
	for i, d := range w.devices {
		names[i] = d.String()
	}
	if err := errors.Join(w.trace.Write(w.traceFile, w.origin, names), w.traceFile.Close()); err != nil {
		return fmt.Errorf("TOFROM_TRACE: %w", err)
	}
	return nil
}

// Submitted notes the task's predecessors, which the engine forgets as they end.
func (w *observer) Submitted(t *engine.Task) {
	if w.traceFile != nil {
		w.after[t.ID()] = slices.Collect(t.Predecessors())
	}
}

// Sending explains the task's operation.
func (w *observer) Sending(t *engine.Task) {
	if w.info {
		w.explain(t)
	}
}

// Ended logs a failure or a run on the host, and adds the task to the trace and the profile.
func (w *observer) Ended(t *engine.Task, status engine.Status) {
	if w.info && status.Err != nil {
		firstLine, _, _ := strings.Cut(status.Err.Error(), "\n")
		w.logf("#%d %s failed: %v", t.ID(), t.Name, firstLine)
	} else if w.info && t.Host != nil {
		w.logf("#%d %s ran on the host", t.ID(), t.Name)
	}
	if w.profile == nil && w.traceFile == nil {
		return
	}
	times := timesOf(status)
	record := &timeline.Task{
		ID: t.ID(), After: w.after[t.ID()], Name: t.Name, Device: timeline.Host, Err: status.Err,
		Submitted: times.Queued, Start: times.Start, End: times.End,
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
	}
}

// describe adds an operation's device, kernel and copies to the record of its task.
func (w *observer) describe(o *engine.Operation, record *timeline.Task) {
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
func (w *observer) deviceNumber(o *engine.Operation) int {
	return slices.IndexFunc(w.devices, func(d *Device) bool { return d.mirror == o.Data[0].Mirror })
}

// label names an array, with its address to tell it from others of that name.
func label(s *hostmem.Source) string {
	kind := "bytes"
	if element, ok := s.Element.(*shape.Shape); ok {
		kind = "[]" + element.Type.String()
	}
	return fmt.Sprintf("%s@%#x", cmp.Or(s.Name, kind), s.Address())
}

package client

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/tofrom-dev/tofrom/client/internal/timeline"
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// watch serves TOFROM_INFO, TOFROM_TRACE and TOFROM_PROFILE. A nil watch does nothing.
type watch struct {
	conn      *Conn
	info      bool
	origin    time.Time
	after     map[*Event][]uint64 // predecessors of unfinished tasks
	traceFile *os.File
	trace     timeline.Trace
	profile   *timeline.Profile
}

func (c *Conn) startWatch() (err error) {
	w := &watch{conn: c, info: enabled("TOFROM_INFO"), origin: time.Now(), after: map[*Event][]uint64{}}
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
		c.lock()
		c.watch = w
		c.unlock()
	}
	return nil
}

func (c *Conn) endWatch() error {
	c.lock()
	w := c.watch
	c.watch = nil
	c.unlock()
	if w != nil && w.profile != nil {
		c.printing.Lock()
		w.profile.Write(c.settings.log)
		c.printing.Unlock()
	}
	if w == nil || w.traceFile == nil {
		return nil
	}
	if w.trace.Dropped > 0 {
		c.logf("the trace is full; it lacks the last %d tasks", w.trace.Dropped)
	}
	names := make([]string, len(c.devices))
	for i, d := range c.devices {
		names[i] = d.String()
	}
	if err := errors.Join(w.trace.Write(w.traceFile, w.origin, names), w.traceFile.Close()); err != nil {
		return fmt.Errorf("TOFROM_TRACE: %w", err)
	}
	return nil
}

func (w *watch) submitted(e *Event) {
	if w == nil || w.traceFile == nil {
		return
	}
	for p := range e.node.Unfinished() {
		w.after[e] = append(w.after[e], p.Value.id)
	}
}

func (w *watch) sending(e *Event) {
	if w != nil && w.info {
		w.explain(e)
	}
}

func (w *watch) ended(e *Event) {
	if w == nil {
		return
	}
	t, after := e.task, w.after[e]
	delete(w.after, e)
	if w.info && e.err != nil {
		w.conn.logf("#%d %s failed: %v", e.id, t.name, strings.SplitN(e.err.Error(), "\n", 2)[0])
	} else if w.info && t.host != nil {
		w.conn.logf("#%d %s ran on the host", e.id, t.name)
	}
	if w.profile == nil && w.traceFile == nil {
		return
	}
	record := &timeline.Task{
		ID: e.id, After: after, Name: t.name, Device: timeline.Host, Err: e.err,
		Submitted: time.Unix(0, e.queued), Start: time.Unix(0, e.start), End: time.Unix(0, e.end),
	}
	if t.stream != nil {
		record.Stream = t.stream.number
	}
	if t.op != nil {
		t.op.describe(record)
	}
	if w.traceFile != nil {
		w.trace.Add(record)
	}
	if w.profile != nil && e.err == nil && (t.op != nil || t.host != nil) {
		w.profile.Add(record)
	}
}

func (o *operation) describe(record *timeline.Task) {
	if len(o.parts) > 0 {
		record.Device = o.parts[0].device.number
	}
	if r, clock := o.result, &o.server.clock; r.GetKernelStartUnixNanos() != 0 {
		record.KernelStart, record.KernelEnd = time.Unix(0, clock.local(r.GetKernelStartUnixNanos())), time.Unix(0, clock.local(r.GetKernelEndUnixNanos()))
	}
	for _, side := range [...]*hostSide{&o.in, &o.out} {
		for i := 0; record.Err == nil && i < len(side.extents); i++ {
			x := &side.extents[i]
			p := &o.parts[x.part]
			transient := x.block != nil && p.construct == devicemem.Region && p.device.table.Find(x.block.Range) != x.block
			record.Copies = append(record.Copies, timeline.Copy{Array: x.source.label(), Bytes: x.Packed(), ToDevice: side == &o.in, Transient: transient})
		}
	}
}

// label tells an array from others of its name.
func (s *source) label() string {
	kind := "bytes"
	if s.element != nil {
		kind = "[]" + s.element.Type.String()
	}
	return fmt.Sprintf("%s@%#x", cmp.Or(s.name, kind), s.address())
}

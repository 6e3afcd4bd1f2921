package timeline

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"time"
)

// maxTraced bounds the memory of a trace.
const maxTraced = 250_000

// Trace gathers tasks for a timeline. The zero Trace is empty.
type Trace struct {
	tasks   []*Task
	Dropped int // tasks that came after it was full
}

// Add keeps a task.
func (t *Trace) Add(task *Task) {
	if len(t.tasks) < maxTraced {
		t.tasks = append(t.tasks, task)
	} else {
		t.Dropped++
	}
}

// event is an entry of the Trace Event format, which Perfetto reads.
type event struct {
	Name     string         `json:"name"`
	Category string         `json:"cat,omitempty"`
	Phase    string         `json:"ph"`
	Time     float64        `json:"ts"`
	Duration float64        `json:"dur,omitempty"`
	Process  int            `json:"pid"`
	Thread   int            `json:"tid"`
	ID       int            `json:"id,omitempty"`
	Binding  string         `json:"bp,omitempty"`
	Args     map[string]any `json:"args,omitempty"`
}

// track is a stream on a device. Each task is drawn as a slice on a row of the trace viewer. Slices on one row must not
// overlap, so a track has as many rows as it ever has concurrent tasks.
type track struct {
	device, stream int
}

type row struct {
	thread int
	free   int64 // when the row's last slice ends, in nanoseconds from the origin
}

// placed is where a task's slice lies.
type placed struct {
	process, thread int
	start           int64
}

type traceWriter struct {
	out     *bufio.Writer
	origin  time.Time
	rows    map[track][]row
	threads int
	flows   int
	written bool
}

// Write writes the timeline as JSON. devices holds the names of the devices, by number.
func (t *Trace) Write(to io.Writer, origin time.Time, devices []string) error {
	w := &traceWriter{out: bufio.NewWriter(to), origin: origin, rows: map[track][]row{}}
	fmt.Fprint(w.out, `{"displayTimeUnit":"ns","traceEvents":[`)
	for i, name := range append([]string{"host"}, devices...) {
		w.emit(event{Name: "process_name", Phase: "M", Process: processOf(i - 1), Args: map[string]any{"name": name}})
	}
	slices.SortStableFunc(t.tasks, func(a, b *Task) int { return a.Start.Compare(b.Start) })
	places := make(map[uint64]placed, len(t.tasks))
	for _, task := range t.tasks {
		places[task.ID] = w.task(task)
	}
	for _, task := range t.tasks {
		for _, id := range task.After {
			if from, ok := places[id]; ok {
				w.arrow(from, places[task.ID])
			}
		}
	}
	fmt.Fprint(w.out, "\n]}\n")
	return w.out.Flush()
}

func processOf(device int) int { return device - Host + 1 }

func micros(nanos int64) float64 { return float64(nanos) / 1e3 }

func (w *traceWriter) since(t time.Time) int64 { return max(int64(t.Sub(w.origin)), 0) }

func (w *traceWriter) emit(e event) {
	if w.written {
		fmt.Fprint(w.out, ",")
	}
	text, _ := json.Marshal(e) // it holds only strings and numbers
	fmt.Fprintf(w.out, "\n%s", text)
	w.written = true
}

func (w *traceWriter) task(t *Task) placed {
	start := w.since(t.Start)
	// A device's clock may be too coarse for a short copy. Each of a region's three parts gets a nanosecond at least.
	end := max(w.since(t.End), start+3)
	at := placed{processOf(t.Device), w.rowFor(track{t.Device, t.Stream}, start, end), start}
	slice := func(name, category string, from, to int64, args map[string]any) {
		if to > from {
			w.emit(event{Name: name, Category: category, Phase: "X", Time: micros(from), Duration: micros(to - from), Process: at.process, Thread: at.thread, Args: args})
		}
	}
	args := map[string]any{"task": t.ID, "bytes to device": t.bytes(true), "bytes from device": t.bytes(false)}
	if t.Err != nil {
		args["error"] = t.Err.Error()
	}
	slice(t.Name, "task", start, end, args)
	if !t.KernelStart.IsZero() {
		from := min(max(w.since(t.KernelStart), start+1), end-2)
		to := min(max(w.since(t.KernelEnd), from+1), end-1)
		if t.bytes(true) > 0 {
			slice("copy to device", "copy", start, from, nil)
		}
		slice("kernel", "kernel", from, to, nil)
		if t.bytes(false) > 0 {
			slice("copy from device", "copy", to, end, nil)
		}
	}
	// Time in the queue is drawn as asynchronous slices, which may overlap, since many tasks can be queued at once.
	if submitted := w.since(t.Submitted); submitted < start {
		w.emit(event{Name: "queued", Category: "queue", Phase: "b", Time: micros(submitted), Process: at.process, ID: int(t.ID), Args: map[string]any{"task": t.ID, "name": t.Name}})
		w.emit(event{Name: "queued", Category: "queue", Phase: "e", Time: micros(start), Process: at.process, ID: int(t.ID)})
	}
	return at
}

func (w *traceWriter) rowFor(on track, start, end int64) int {
	rows := w.rows[on]
	for i := range rows {
		if rows[i].free <= start {
			rows[i].free = end
			return rows[i].thread
		}
	}
	w.threads++
	w.rows[on] = append(rows, row{w.threads, end})
	name := "tasks"
	if on.stream != 0 {
		name = fmt.Sprint("stream ", on.stream)
	}
	w.emit(event{Name: "thread_name", Phase: "M", Process: processOf(on.device), Thread: w.threads, Args: map[string]any{"name": name}})
	return w.threads
}

func (w *traceWriter) arrow(from, to placed) {
	w.flows++
	w.emit(event{Name: "depend", Category: "depend", Phase: "s", Time: micros(from.start), Process: from.process, Thread: from.thread, ID: w.flows})
	w.emit(event{Name: "depend", Category: "depend", Phase: "f", Binding: "e", Time: micros(to.start), Process: to.process, Thread: to.thread, ID: w.flows})
}

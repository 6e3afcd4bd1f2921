package session

import (
	"cmp"
	"errors"
	"time"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/program"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Client is where a session's results go. It is called under the session's lock,
// and must not block.
type Client interface {
	// Ended is called with each task that has just ended.
	Ended(t *Task)
	// Notify passes on a line of text for the user.
	Notify(text string)
	// Flush is called at the end of each step.
	Flush()
	// Held returns the bytes of results that the Client keeps for the remote program.
	Held() uint64
	// CheckInvariants returns an error if one of its own invariants does not hold.
	CheckInvariants() error
	// Close is the last call, when the session is done.
	Close()
}

// Machine is the state of a session. Only [Session.Do] gives access to it.
//
// Three errors mark the stages of a session's end, and each is set only once. ended is set when the session takes no
// more work. killed is set when the daemon has begun to stop the worker. lost is set when the worker is gone, for
// whatever reason, and the devices with it. A session that has lost its devices stays open, and answers each operation
// with that error.
//
// Invariant: once the devices are lost, no task is unfinished and no memory is charged.
type Machine struct {
	Tasks    *Tasks
	Graphs   *Graphs
	Programs *program.Table
	Heap     *heap.Heap
	Staging  *staging.Pool
	Observer Observer

	devices    []*Device
	dispatcher *dispatch.Dispatcher
	chunks     *transfer.ChunkQueue // nil in a session of unary calls
	client     Client
	account    *tenant.Account
	alarm      *clock.Alarm

	stopWorker, stopWatching func()
	ended, killed, lost      error

	board     activityBoard
	idleSince time.Time
	idleAfter uint64 // the id of the latest task at idleSince
}

// Device is one session's part of a device.
type Device struct {
	*dispatch.Device
	Arena *heap.Arena
	table devicemem.Table[heap.Location]
}

func newMachine(config Config, client Client, signals *signals, alarm *clock.Alarm) *Machine {
	dispatcher := dispatch.New(dispatch.Config{
		Worker: config.Worker, Devices: config.Devices, Account: config.Account, Alarm: alarm, Observer: config.Observer,
		TurnCame: func() { signals.raise(turnCame) },
	})
	m := &Machine{
		Tasks:    newTasks(),
		Graphs:   newGraphs(),
		Programs: program.NewTable(dispatcher),
		Heap: heap.New(heap.Config{
			Sender: dispatcher, Devices: config.Devices, Account: config.Account, Alarm: alarm, Observer: config.Observer,
			Wait: config.MemoryWait, Notify: client.Notify,
		}),
		Staging:  staging.NewPool(config.Staging),
		Observer: config.Observer,

		dispatcher: dispatcher, client: client, account: config.Account, alarm: alarm, idleSince: alarm.Now(),
		stopWorker:   func() { config.Clock.Go(config.Worker.Close) },
		stopWatching: config.Account.Watch(func() { signals.raise(memoryPressure) }, func() { signals.raise(roomMade) }),
	}
	for i, device := range config.Devices {
		m.devices = append(m.devices, &Device{Device: device, Arena: m.Heap.Arena(i)})
	}
	return m
}

// UseStream makes this a session of a Connect stream. It must be called before the first task.
func (m *Machine) UseStream(chunks *transfer.ChunkQueue) { m.chunks = chunks }

func (m *Machine) isUnary() bool { return m.chunks == nil }

// Now returns the time at which this step began.
func (m *Machine) Now() time.Time { return m.alarm.Now() }

// Device returns the device with a number, if the session may use it.
func (m *Machine) Device(number uint32) (*Device, error) {
	for _, d := range m.devices {
		if d.Number == int(number) && m.account.Allows(d.Number) {
			return d, nil
		}
	}
	return nil, fault.NoDevice.Errorf("there is no device %d that this session may use", number)
}

// Held returns the bytes of requests and results that count against wire.MaxHeld.
func (m *Machine) Held() uint64 { return m.Tasks.held + m.client.Held() }

// advance steps every task that can move, until none can. It then flushes the commands and results that have
// accumulated to the worker and the client.
func (m *Machine) advance() {
	for t := m.nextTask(); t != nil; t = m.nextTask() {
		m.stepTask(t)
	}
	m.Heap.ReportPools()
	m.showActivity()
	m.dispatcher.Flush()
	m.client.Flush()
}

// nextTask returns a task that may be able to move, or nil. Tasks that have waited for a resource come first, so that a
// task that has just released the resource cannot take it back at once.
func (m *Machine) nextTask() *Task {
	w := m.Staging.NextWaiter()
	if w == nil {
		w = m.dispatcher.NextWaiter()
	}
	if w == nil {
		w = m.Heap.NextWaiter()
	}
	if w == nil {
		return m.Tasks.next()
	}
	return taskOf(w)
}

func (m *Machine) notice(news signal) {
	if news&turnCame != 0 {
		m.dispatcher.OfferTurns()
	}
	if news&memoryPressure != 0 {
		m.Heap.EmptyPools()
	}
	if news&roomMade != 0 {
		m.Heap.RoomMade()
	}
}

func (m *Machine) complete(batch []workerapi.Completion) {
	launcher, err := m.dispatcher.Complete(batch)
	if err != nil {
		m.kill(err)
	}
	// The printed text does not say which kernel it came from. Attributing it to the earliest kernel of the batch keeps
	// it in order, and ensures that it never reaches the client after its own launch has returned.
	if launcher != nil {
		m.print(taskOf(launcher), m.dispatcher.TakeOutput())
	}
}

func (m *Machine) checkDeadlines() error {
	if m.lost == nil {
		m.alarm.Clear()
		m.Heap.CheckPatience()
		if err := m.dispatcher.CheckTimeLimits(); err != nil {
			m.kill(err)
		}
	}
	return nil
}

// Err returns why the session has ended, or nil.
func (m *Machine) Err() error { return m.ended }

// Lost returns the error that every operation gets once the worker is gone, or nil.
func (m *Machine) Lost() error { return m.lost }

// End is [Session.End] from within a step.
func (m *Machine) End(cause error) {
	switch {
	case m.ended != nil:
		return
	case cause == nil:
		m.ended = fault.SessionLost.Errorf("the session was closed")
	default:
		m.ended = fault.SessionLost.Errorf("the session has ended: %w", cause)
	}
	m.kill(m.ended)
}

// kill stops the worker. Its death then comes back through Session.WorkerEnded.
func (m *Machine) kill(cause error) {
	if m.killed == nil {
		m.killed = cause
		m.Heap.ExpectClose()
		m.stopWorker()
	}
}

// releaseDevices gives back what other sessions need, now that the worker is gone.
// It leaves staging alone, because the client may still have downloads to take.
func (m *Machine) releaseDevices(ending error) {
	m.lost = cmp.Or(m.killed, fault.DeviceLost.Errorf("the device is lost, and its memory with it: %w", ending))
	if m.closeParts(); m.ended == nil {
		m.Observer.WorkerDied(m.lost)
	}
}

func (m *Machine) closeParts() {
	m.stopWatching()
	m.alarm.Clear()
	m.Heap.Close()
	m.dispatcher.Close()
}

// failAll is called after releaseDevices. It fails every unfinished task, and drops the graphs, programs and mapping
// tables.
func (m *Machine) failAll() {
	unfinished := m.Tasks.allUnfinished()
	for _, t := range unfinished {
		if t.commands.RunsKernel() {
			m.print(t, m.dispatcher.TakeOutput())
			break
		}
	}
	m.dispatcher.SkipPending()
	for _, t := range unfinished {
		m.finish(t, m.lost)
	}
	m.Graphs.releaseAll()
	m.Programs.ReleaseAll()
	for _, d := range m.devices {
		d.table = devicemem.Table[heap.Location]{}
	}
}

// CheckInvariants returns an error if an invariant of any part does not hold. It may be called only between two steps.
// The mapping tables check themselves when they change.
func (m *Machine) CheckInvariants() error {
	err := errors.Join(
		m.Tasks.CheckInvariants(), m.Graphs.CheckInvariants(), m.Programs.CheckInvariants(), m.Heap.CheckInvariants(),
		m.Staging.CheckInvariants(), m.dispatcher.CheckInvariants(), m.client.CheckInvariants(),
	)
	if m.lost != nil && (m.Tasks.unfinished > 0 || m.Heap.Charged() > 0) {
		err = errors.Join(err, errors.New("session: it has lost its devices, but still has tasks or memory"))
	}
	if !m.isUnary() {
		err = errors.Join(err, m.chunks.CheckInvariants())
	}
	return err
}

// size is about the number of items that CheckInvariants looks at.
func (m *Machine) size() int {
	return len(m.Tasks.byID) + m.dispatcher.Pending() + m.Programs.Len() + m.Graphs.byHandle.Len() + m.Heap.Pooled() + m.Heap.Names()
}

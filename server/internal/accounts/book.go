// Package accounts records what each tenant has used of each device, and when.
//
// A [Book] reads the meters every second into a history of bounded size, which lives in memory
// and answers every report. A goroutine of its own copies the whole history to one file, which
// it replaces atomically. After any failure, the next save that succeeds has therefore caught up.
//
// A handover to a new daemon carries the whole history too, with the identity of its store. So
// it does not matter whether a save that was under way has reached the disk.
package accounts

import (
	"cmp"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// How long Open, Report and Close wait for the disk before they go on without it.
const (
	openPatience   = 30 * time.Millisecond
	reportPatience = 3 * time.Second
	closePatience  = 3 * time.Second
)

// Options holds the dependencies and settings of a Book.
type Options struct {
	// Folder is the value of the key "state" in the configuration. If it is empty, the default folder is used.
	Folder string
	// ReadMeters returns the use since its last call. The Book never overlaps two calls.
	ReadMeters func() []*pb.Account
	// Unsaved is what Suspend returned in the daemon that this one takes over from.
	Unsaved []byte
	Log     *slog.Logger
}

// Book is a daemon's accounts. It is safe for concurrent use.
type Book struct {
	readMeters func() []*pb.Account
	now        func() time.Time
	log        *slog.Logger

	failure       atomic.Pointer[error] // of the last save
	firstSaveDone chan struct{}
	endFirstSave  func() // closes firstSaveDone
	closing       chan struct{}
	lastSaveDone  chan struct{}

	// reporting lets only one report be computed at a time, so that tenants cannot keep every core busy with reports.
	reporting sync.Mutex

	mu          sync.Mutex // guards the rest, and is never held while the disk is used
	history     history
	home        home
	changes     uint64 // counts the readings that found any use
	lastReading int64  // in Unix seconds
	notices     []string
	suspended   bool
	closed      bool
}

// Open starts keeping accounts. If the store cannot be used, Open logs that, and Err returns the cause.
func Open(options Options) *Book { return open(options, time.Now, realDisk) }

func open(options Options, now func() time.Time, disk disk) *Book {
	b := &Book{
		readMeters: options.ReadMeters, now: now, log: cmp.Or(options.Log, slog.Default()), lastReading: now().Unix(),
		firstSaveDone: make(chan struct{}), closing: make(chan struct{}), lastSaveDone: make(chan struct{}),
	}
	b.endFirstSave = sync.OnceFunc(func() { close(b.firstSaveDone) })
	takesOver := len(options.Unsaved) > 0
	if takesOver {
		b.takeOver(options.Unsaved)
	}
	go b.recordEverySecond()
	go (&saver{book: b, store: store{configured: options.Folder, disk: disk}}).run()
	if !takesOver {
		// The short wait usually puts a warning about the store at the start of the log.
		await(b.firstSaveDone, openPatience)
	}
	return b
}

func (b *Book) takeOver(unsaved []byte) {
	handed, err := handoverFormat.decode(unsaved)
	if err != nil {
		b.log.Warn("the handover of the accounts cannot be read, so the use since their last save is lost", "cause", err.Error())
		return
	}
	b.history.prepend(handed.snapshot)
	b.home = handed.home
}

// await reports whether the channel was closed in time.
func await(done <-chan struct{}, patience time.Duration) bool {
	select {
	case <-done:
		return true
	case <-time.After(patience):
		return false
	}
}

// recordEverySecond reads the meters as each second of the clock begins.
func (b *Book) recordEverySecond() {
	for {
		select {
		case <-time.After(time.Second - time.Duration(b.now().Nanosecond())):
		case <-b.closing:
			return
		}
		b.mu.Lock()
		b.record()
		b.mu.Unlock()
	}
}

// record adds a reading of the meters to the history. The caller holds mu.
func (b *Book) record() {
	if b.suspended || b.closed {
		return
	}
	now := b.now().Unix()
	second := now
	if b.lastReading == now-1 {
		// This is the first reading of a second, so the use belongs to the one that has just ended.
		second = b.lastReading
	}
	b.lastReading = now
	if used := b.readMeters(); len(used) > 0 {
		b.history.add(newStep(second, second+1, used))
		b.changes++
	}
}

// Err returns why the accounts are not being saved, or nil. It never blocks.
func (b *Book) Err() error {
	if err := b.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Report returns the accounts of a period for the tenants that are chosen.
func (b *Book) Report(request *pb.GetAccountsRequest, chosen func(tenant string) bool) (*pb.GetAccountsResponse, error) {
	if since, until := request.GetSinceUnixSeconds(), request.GetUntilUnixSeconds(); since != 0 && until != 0 && since > until {
		return nil, fault.Invalid.Errorf("the period starts after it ends")
	}
	await(b.firstSaveDone, reportPatience)
	b.reporting.Lock()
	defer b.reporting.Unlock()

	b.mu.Lock()
	b.record()
	all, warnings := b.history.snapshot(), slices.Clone(b.notices)
	if b.home.id == 0 {
		warnings = append(warnings, "the store has not been read, so use from before the daemon started is missing")
	}
	b.mu.Unlock()

	if err := b.Err(); err != nil {
		warnings = slices.Insert(warnings, 0, err.Error())
	}
	response := all.report(request, chosen, b.now().Unix()+1)
	response.Warning = strings.ToValidUTF8(strings.Join(warnings, "; "), "?") // a path may hold any bytes
	return response, nil
}

// Suspend prepares for a handover to a new daemon. It reads the meters once more, and then the Book neither reads them
// nor starts a write until resume is called. Suspend never waits for the disk, so it cannot know what the store holds.
// It therefore returns the whole history, which takes at most 8 MiB and 64 bytes.
func (b *Book) Suspend() (unsaved []byte, resume func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.record()
	b.suspended = true
	return handoverFormat.encode(contents{b.history.snapshot(), b.home}), func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.suspended = false
	}
}

// Close saves the latest use, even if the Book is suspended, and stops. Call it once.
func (b *Book) Close() {
	b.mu.Lock()
	b.suspended = false
	b.record()
	b.closed = true
	b.mu.Unlock()
	close(b.closing)
	if !await(b.lastSaveDone, closePatience) {
		b.log.Warn("the latest accounts may be lost, since the disk of the state folder does not answer")
	}
}

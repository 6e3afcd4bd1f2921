package accounts

import (
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// A rig is a daemon as a Book sees it. It runs in a synctest bubble, where sleeping takes no
// real time. Its files are real, but its disk can be made to fail or to hang.
type rig struct {
	*Book
	t *testing.T

	mu        sync.Mutex
	unread    uint64 // sessions that the meters have not reported yet
	skew      time.Duration
	logged    strings.Builder
	writes    int
	writeErr  error
	readGate  chan struct{} // if set, reads wait until it is closed
	writeGate chan struct{} // likewise
	closeOnce sync.Once
}

// inBubble runs a test with a new state folder.
func inBubble(t *testing.T, test func(t *testing.T, folder string)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, t.TempDir()+"/state") })
}

func start(t *testing.T, folder string) *rig { return new(rig).open(t, folder, nil) }

func (r *rig) open(t *testing.T, folder string, unsaved []byte) *rig {
	r.t = t
	options := Options{Folder: folder, ReadMeters: r.readMeters, Unsaved: unsaved, Log: slog.New(slog.NewTextHandler(r, nil))}
	r.Book = open(options, r.now, disk{r.read, r.replace})
	t.Cleanup(r.stop)
	synctest.Wait()
	return r
}

func (r *rig) stop() { r.closeOnce.Do(r.Close) }

// vanish ends the daemon as SIGKILL or execve does: its lock is released, and it saves nothing more.
func (r *rig) vanish() {
	r.set(func() { r.writeErr = os.ErrProcessDone })
	r.stop()
}

func (r *rig) set(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

func (r *rig) use(sessions uint64) { r.set(func() { r.unread += sessions }) }

func (r *rig) readMeters() (used []*pb.Account) {
	r.set(func() {
		if r.unread > 0 {
			used, r.unread = []*pb.Account{{Tenant: "alice", Sessions: r.unread}}, 0
		}
	})
	return used
}

func (r *rig) now() (now time.Time) {
	r.set(func() { now = time.Now().Add(r.skew) })
	return now
}

func (r *rig) pass(gate *chan struct{}) {
	var wait chan struct{}
	if r.set(func() { wait = *gate }); wait != nil {
		<-wait
	}
}

func (r *rig) read(path string) ([]byte, fs.FileInfo, error) {
	r.pass(&r.readGate)
	return readFile(path)
}

func (r *rig) replace(path string, data []byte) (info fs.FileInfo, err error) {
	r.set(func() { err, r.writes = r.writeErr, r.writes+1 })
	r.pass(&r.writeGate)
	if err != nil {
		return nil, err
	}
	return replaceFile(path, data)
}

// Write takes the log.
func (r *rig) Write(line []byte) (int, error) {
	r.set(func() { r.logged.Write(line) })
	return len(line), nil
}

func (r *rig) wantLogged(text string, times int) {
	r.t.Helper()
	var log string
	if r.set(func() { log = r.logged.String() }); strings.Count(log, text) != times {
		r.t.Errorf("want %q %d times in the log:\n%s", text, times, log)
	}
}

func (r *rig) report(since, until int64) *pb.GetAccountsResponse {
	r.t.Helper()
	report, err := r.Report(period(since, until), everyone)
	check(r.t, err)
	return report
}

// want checks the report of all time. It must have a warning only if words are given.
func (r *rig) want(sessions int, words ...string) {
	r.t.Helper()
	report := r.report(0, 0)
	if sessionsIn(report) != sessions || len(words) == 0 && report.GetWarning() != "" {
		r.t.Errorf("got %v, want %d sessions", report, sessions)
	}
	for _, word := range words {
		if !strings.Contains(report.GetWarning(), word) {
			r.t.Errorf("the warning %q lacks %q", report.GetWarning(), word)
		}
	}
}

func (r *rig) wantSaving(want bool) {
	r.t.Helper()
	if err := r.Err(); (err == nil) != want {
		r.t.Errorf("Err returns %v, but saving should be %v", err, want)
	}
}

func sleep(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// storeWith leaves a store that holds so many sessions.
func storeWith(t *testing.T, folder string, sessions uint64) {
	r := start(t, folder)
	r.use(sessions)
	r.stop()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

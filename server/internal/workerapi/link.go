package workerapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
)

// The descriptors that a worker inherits, besides standard output and error.
const (
	CommandsFD = 3 + iota
	RepliesFD
	StagingFD
)

// SetupVariable names the environment variable that holds a worker's Setup, as JSON.
const SetupVariable = "TOFROM_WORKER_SETUP"

// Setup is what a worker must know when it starts; see supervisor.Options.
type Setup struct {
	Staging  int
	CacheDir string
	Memory   uint64
	Sandbox  sandbox.Policy
	Warm     []int

	DescribeImages bool
	WithoutSVM     []int
	FallbackDir    string
}

// WritableFolders returns the folders in which the worker may write, the preferred one first.
func (s Setup) WritableFolders() []string {
	return slices.DeleteFunc([]string{s.CacheDir, s.FallbackDir}, func(folder string) bool { return folder == "" })
}

// InheritedSetup returns the Setup that the daemon gave this process.
func InheritedSetup() (Setup, error) {
	var s Setup
	if json.Unmarshal([]byte(os.Getenv(SetupVariable)), &s) != nil {
		return s, errors.New("a worker is started by the daemon, not by hand; try `tofrom serve`")
	}
	return s, nil
}

// Link is the worker's end of its connection to the daemon.
type Link struct {
	Staging []byte

	commands frameReader
	replies  *sender
}

// OpenLink takes over the descriptors that the daemon gave this process.
func OpenLink(s Setup) (*Link, error) {
	unix.CloseOnExec(CommandsFD)
	unix.CloseOnExec(RepliesFD)
	staging, err := unix.Mmap(StagingFD, 0, s.Staging, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err = errors.Join(err, unix.Close(StagingFD), unix.SetNonblock(RepliesFD, true)); err != nil {
		return nil, fmt.Errorf("connect to the daemon: %w", err)
	}
	replies, err := newSender(os.NewFile(RepliesFD, "replies"))
	// The commands pipe blocks, so a batch wakes the very thread that will enqueue it.
	commands := frameReader{source: os.NewFile(CommandsFD, "commands"), limit: math.MaxInt32}
	return &Link{Staging: staging, commands: commands, replies: replies}, err
}

// Greet sends the first reply, and returns when the pipe has taken it all.
func (l *Link) Greet(g *Greeting) error {
	var e encoder
	e.greeting(g)
	_, err := l.replies.pipe.Write(e)
	return err
}

// Next waits for a command and overwrites c with it. The slices After and Args
// are valid until the next call. It returns io.EOF when the daemon is gone.
func (l *Link) Next(c *Command) error {
	frame, err := l.commands.next()
	if err != nil {
		return err
	}
	return decodeCommand(frame, c)
}

// Ready reports whether Next would return without waiting.
func (l *Link) Ready() bool { return l.commands.ready() }

// Send hands over completions. It never blocks, does not keep replies, and is safe for concurrent use.
func (l *Link) Send(replies []byte) { l.replies.send(replies) }

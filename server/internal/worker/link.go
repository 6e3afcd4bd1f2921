package worker

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
)

// What a worker inherits, besides standard output and error.
const (
	commandsFD = 3 + iota
	repliesFD
	stagingFD

	setupVariable = "TOFROM_WORKER_SETUP"
)

// Setup is the part of Options that the worker itself needs.
type Setup struct {
	Staging  int
	CacheDir string
	Memory   uint64
	Sandbox  sandbox.Policy
	Warm     []int
}

// InheritedSetup returns the Setup that [Start] gave this process.
func InheritedSetup() (Setup, error) {
	var s Setup
	if json.Unmarshal([]byte(os.Getenv(setupVariable)), &s) != nil {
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

// OpenLink takes over the descriptors that [Start] gave this process.
func OpenLink(s Setup) (*Link, error) {
	unix.CloseOnExec(commandsFD)
	unix.CloseOnExec(repliesFD)
	staging, err := mapStaging(stagingFD, s.Staging)
	if err = errors.Join(err, unix.Close(stagingFD), unix.SetNonblock(repliesFD, true)); err != nil {
		return nil, fmt.Errorf("connect to the daemon: %w", err)
	}
	replies, err := newSender(os.NewFile(repliesFD, "replies"))
	// The commands pipe blocks, so a batch wakes the very thread that will enqueue it.
	commands := frameReader{source: os.NewFile(commandsFD, "commands"), limit: math.MaxInt32}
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

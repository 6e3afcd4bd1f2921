package supervisor

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/internal/rawio"
)

const (
	maxOutput = 1 << 20 // bytes of kernel printf kept between two calls of take
	maxStderr = 1 << 20 // bytes of standard error relayed in a worker's life
	tailSize  = 2 << 10
	chunkSize = 16 << 10

	// floodPause is how long a reader sleeps after dropping output, so that a flood costs the daemon little CPU.
	floodPause = 200 * time.Microsecond
)

// output collects a worker's standard output, where drivers send kernel printf.
type output struct {
	pipe  *os.File
	stale atomic.Bool // completions have arrived since take last emptied the pipe

	mu      sync.Mutex // held across each read, which keeps the bytes in order
	text    []byte
	dropped int
	chunk   [chunkSize]byte
}

// collect keeps the pipe empty, so that kernels do not stall, until the worker is gone.
func (o *output) collect() {
	raw, err := o.pipe.SyscallConn()
	for open := true; open && err == nil; {
		var flooded bool
		err = raw.Read(func(fd uintptr) bool {
			o.mu.Lock()
			defer o.mu.Unlock()
			n, err := o.read(fd)
			open, flooded = n > 0 || errors.Is(err, unix.EINTR), o.dropped > 0
			return !errors.Is(err, unix.EAGAIN)
		})
		if flooded {
			time.Sleep(floodPause)
		}
	}
}

func (o *output) read(fd uintptr) (int, error) {
	n, err := rawio.Read(fd, o.chunk[:])
	if err != nil {
		return 0, err
	}
	kept := min(n, maxOutput-len(o.text))
	o.text = append(o.text, o.chunk[:kept]...)
	o.dropped += n - kept
	return n, nil
}

func (o *output) take() []byte {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.stale.Swap(false) {
		o.catchUp()
	}
	text := o.text
	if o.dropped > 0 {
		if text[len(text)-1] != '\n' {
			text = append(text, '\n')
		}
		text = fmt.Appendf(text, "[tofrom: %d more bytes of kernel output were dropped]\n", o.dropped)
	}
	o.text, o.dropped = nil, 0
	return text
}

// catchUp reads what collect has not seen yet. A driver prints before it reports a
// kernel's end, so the text of every completed launch is in the pipe by now.
func (o *output) catchUp() {
	raw, err := o.pipe.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(fd uintptr) { // fails only once collect has read everything
		for range maxOutput / chunkSize {
			if n, _ := o.read(fd); n < chunkSize {
				return
			}
		}
	})
}

// relayStderr copies the first maxStderr bytes of a worker's standard error to w, which may be nil. When the pipe
// closes, it returns the last tailSize bytes.
func relayStderr(pipe io.Reader, w io.Writer) string {
	var tail []byte
	chunk := make([]byte, tailSize)
	for room := maxStderr; ; {
		n, err := pipe.Read(chunk)
		if err != nil {
			return strings.TrimSpace(strings.ToValidUTF8(string(tail), "?"))
		}
		tail = append(tail, chunk[:n]...)
		tail = tail[max(0, len(tail)-tailSize):]
		if room == 0 {
			time.Sleep(floodPause)
			continue
		}
		n = min(n, room)
		room -= n
		if w != nil {
			_, _ = w.Write(chunk[:n]) // a failed log must not stall the worker
		}
	}
}

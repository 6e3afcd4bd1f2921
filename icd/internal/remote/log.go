package remote

import (
	"fmt"
	"io"
	"strings"
	"sync"
)

// maxLogged limits the number of errors that a Log prints, and so the size of Log.said.
const maxLogged = 100

// Log prints each cause of failure once, on one line. One cause often fails thousands
// of commands.
type Log struct {
	to io.Writer

	mu   sync.Mutex
	said map[string]bool
}

// NewLog returns a Log that writes to w, which must be safe for concurrent use.
func NewLog(w io.Writer) *Log { return &Log{to: w, said: map[string]bool{}} }

// Report prints the first line of an error, unless it has been printed before.
func (l *Log) Report(err error) {
	line, _, _ := strings.Cut(err.Error(), "\n")
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.said[line] && len(l.said) < maxLogged {
		l.said[line] = true
		fmt.Fprintf(l.to, "tofrom: %s\n", line)
	}
}

// Notify prints a message that is not an error. Unlike Report, it also prints repeats.
func (l *Log) Notify(text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	fmt.Fprintf(l.to, "tofrom: %s\n", text)
}

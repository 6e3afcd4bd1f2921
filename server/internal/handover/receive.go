package handover

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Inheritance is what a binary has been given by Exec or by Return.
type Inheritance struct {
	envelope envelope
	files    map[int]*os.File // by descriptor
}

// Receive tells how this process was started. It returns an Inheritance if a daemon has handed over to it, a Candidate
// if it is a trial, and neither after a fresh start.
func Receive() (*Inheritance, *Candidate, error) {
	value := os.Getenv(variable)
	_ = os.Unsetenv(variable) // never fails on Unix
	switch value {
	case "":
		return nil, nil, nil
	case trialValue:
		return nil, newCandidate(), nil
	}
	descriptor, err := strconv.Atoi(value)
	if err != nil || descriptor < 0 {
		return nil, nil, fmt.Errorf("%s is for a daemon to set; unset it", variable)
	}
	file := os.NewFile(uintptr(descriptor), "handover")
	defer file.Close()
	in := &Inheritance{files: map[int]*os.File{}}
	if err := json.NewDecoder(fromStart(file)).Decode(&in.envelope); err != nil {
		return nil, nil, fmt.Errorf("%s is for a daemon to set, and names no handover: %w", variable, err)
	}
	setFlags(in.envelope.Files, unix.FD_CLOEXEC)
	for _, descriptor := range in.envelope.Files {
		in.files[descriptor] = os.NewFile(uintptr(descriptor), "inherited")
	}
	return in, nil, nil
}

// Setup returns what this binary reported in its trial. After a Return, it is the ownSetup of Exec.
func (in *Inheritance) Setup() []byte { return in.envelope.Setup }

// Failure returns why the new binary has gone back to this one, or "" if this is the new binary.
func (in *Inheritance) Failure() string { return in.envelope.Failure }

// State reads the state.
func (in *Inheritance) State(state any) error {
	return Decode(bufio.NewReader(fromStart(in.File(in.envelope.State))), state)
}

// File returns the inherited file with a descriptor from [Files.Add]. Nothing may read, write or close the file before
// Keep.
func (in *Inheritance) File(descriptor int) *os.File { return in.files[descriptor] }

// Return turns this process back into the previous binary, which then loads the state that it saved itself. Return
// returns only if it cannot, and every session is then lost.
func (in *Inheritance) Return(cause error) error {
	e := in.envelope
	if e.Failure != "" {
		return fmt.Errorf("neither binary could take over: %s; and then: %w", e.Failure, cause)
	}
	e.Setup, e.Failure = e.PreviousSetup, cause.Error()
	err := become("/proc/self/fd/"+strconv.Itoa(e.Previous), e, &Files{descriptors: e.Files})
	runtime.KeepAlive(in)
	return errors.Join(cause, err)
}

// Keep makes the takeover final. It must be called before this process starts a child. It reaps the children that are
// not in workers, which the handover has killed.
func (in *Inheritance) Keep(workers []int) {
	in.File(in.envelope.State).Close()
	in.File(in.envelope.Previous).Close()
	lists, _ := filepath.Glob("/proc/self/task/*/children")
	for _, list := range lists {
		text, _ := os.ReadFile(list) // on failure the children stay zombies, which hold nothing
		for number := range strings.FieldsSeq(string(text)) {
			if pid, err := strconv.Atoi(number); err == nil && !slices.Contains(workers, pid) {
				go func() { _, _ = unix.Wait4(pid, nil, 0, nil) }()
			}
		}
	}
	if in.Failure() != "" { // Return ran /proc/self/fd/N, so the process is now named N
		_ = os.WriteFile("/proc/self/comm", []byte(filepath.Base(os.Args[0])), 0)
	}
}

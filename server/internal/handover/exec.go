package handover

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// variable is the environment variable that tells a binary that it is part of a handover. Its value is trialValue,
	// or the descriptor of a file that holds an envelope.
	variable   = "TOFROM_HANDOVER"
	trialValue = "trial"

	runningBinary = "/proc/self/exe"
)

// envelope says what a binary has inherited. It is JSON, so that any version can read enough of it to go back to the
// previous binary.
type envelope struct {
	Version         int
	Files           []int
	State, Previous int    // descriptors in Files: the encoded state, and the previous binary
	Setup           []byte // from the trial of the binary that gets the envelope
	PreviousSetup   []byte
	Failure         string // why the new binary has returned to this one
}

// deathSignal is the signal that this process gets when its parent ends (PR_GET_PDEATHSIG), or 0. The setting is per
// thread, so it is read during package initialisation, on the main thread. Exec may run on another thread, and sets it
// again there.
var deathSignal = func() (signal int32) {
	_, _, _ = unix.RawSyscall(unix.SYS_PRCTL, unix.PR_GET_PDEATHSIG, uintptr(unsafe.Pointer(&signal)), 0)
	return signal
}()

// OwnPath returns the path by which this program was started. If that is a symbolic link,
// it stays one, since pointing the link elsewhere is a common way to install a new version.
func OwnPath() (string, error) {
	if path, err := exec.LookPath(os.Args[0]); err == nil {
		named, _ := os.Stat(path)
		if running, err := os.Stat(runningBinary); err == nil && os.SameFile(running, named) {
			return filepath.Abs(path)
		}
	}
	return os.Executable()
}

// Exec turns this process into the binary that has passed the trial, and returns only if it cannot. ownSetup is the
// setup that this binary gets back if the new binary calls [Inheritance.Return].
func (t *Trial) Exec(state []byte, files *Files, ownSetup []byte) (err error) {
	previous, err := os.Open(runningBinary)
	if err != nil {
		return err
	}
	defer previous.Close()
	e := envelope{Version: Version, Previous: files.Add(previous), Setup: t.setup, PreviousSetup: ownSetup}
	if e.State, err = files.addContent(state); err != nil {
		return err
	}
	if t.Outdated() {
		return fmt.Errorf("%s has changed since its trial", t.path)
	}
	return become(t.path, e, files)
}

func become(path string, e envelope, files *Files) error {
	e.Files = files.descriptors
	text, err := json.Marshal(e)
	if err != nil {
		return err
	}
	descriptor, err := files.addContent(text)
	if err != nil || files.err != nil {
		return fmt.Errorf("handing over: %w", cmp.Or(err, files.err))
	}
	// While close-on-exec is off for the files, no worker may be started, or it would inherit other tenants' pipes.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	setFlags(files.descriptors, 0)
	defer setFlags(files.descriptors, unix.FD_CLOEXEC)

	// syscall.Exec lowers the limit on open files to what it was before Go's start, even if it then fails.
	var openFiles unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &openFiles) == nil {
		defer func() { _ = unix.Setrlimit(unix.RLIMIT_NOFILE, &openFiles) }()
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	_ = unix.Prctl(unix.PR_SET_PDEATHSIG, uintptr(deathSignal), 0, 0, 0) // fails only for a number that is no signal
	defer ignoreHangUp()()
	err = syscall.Exec(path, os.Args, append(os.Environ(), variable+"="+strconv.Itoa(descriptor)))
	return fmt.Errorf("running %s: %w", path, err)
}

func setFlags(descriptors []int, flags int) {
	for _, descriptor := range descriptors {
		_, _ = unix.FcntlInt(uintptr(descriptor), unix.F_SETFD, flags) // fails only for one that is not open
	}
}

// ignoreHangUp ignores SIGHUP, so that a request to reload cannot kill the new binary before it has installed its
// handlers. signal.Ignore would do that too, but cannot be undone.
func ignoreHangUp() (undo func()) {
	type action [4]uint64 // the kernel's struct sigaction, which begins with the handler
	set := func(to, old *action) {
		_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(unix.SIGHUP), uintptr(unsafe.Pointer(to)), uintptr(unsafe.Pointer(old)), 8, 0, 0)
	}
	const ignore = 1
	var before action
	set(&action{ignore}, &before)
	return func() { set(&before, nil) }
}

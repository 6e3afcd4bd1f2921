// Package sandbox confines a worker process, which runs tenants' kernels as native code.
//
// Landlock, seccomp and capabilities apply to one thread, and a Go program has several threads before main begins. So
// one thread confines itself and executes the program again, and every later thread and child inherits the
// restrictions. docs/security.md lists them.
package sandbox

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// enteredVariable tells the program that it is already confined. Its value lists the missing protections, as JSON.
	enteredVariable = "TOFROM_SANDBOX_MISSING"
	self            = "/proc/self/exe"
)

// Enter confines the process and executes its program again, so the first call does not return unless it fails. In the
// new program the same call returns the protections that this kernel lacks. The process may then write only beneath the
// writable folders. It must call [Policy.CapMemory] before it reads a tenant's input.
func Enter(p Policy, writable ...string) (missing []string, err error) {
	if text, entered := os.LookupEnv(enteredVariable); entered {
		return missing, json.Unmarshal([]byte(text), &missing)
	}
	runtime.LockOSThread() // never unlocked: this thread is confined, and calls exec
	if missing, err = confineThread(p, writable); err != nil {
		return nil, fmt.Errorf("enter the sandbox: %w", err)
	}
	text, err := json.Marshal(missing)
	if err == nil {
		err = syscall.Exec(self, os.Args, append(os.Environ(), enteredVariable+"="+string(text)))
	}
	return nil, fmt.Errorf("start again inside the sandbox: %w", err)
}

func confineThread(p Policy, writable []string) ([]string, error) {
	if err := errors.Join(limitResources(), dropPrivileges()); err != nil {
		return nil, err
	}
	missing, err := restrictFiles(p, writable)
	if err != nil {
		return nil, fmt.Errorf("restrict files: %w", err)
	}
	err = restrictCalls()
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.EINVAL) {
		return append(missing, "seccomp, which keeps workers off the network and away from other processes"), nil
	}
	if err != nil {
		return nil, fmt.Errorf("restrict system calls: %w", err)
	}
	return missing, nil
}

// dropPrivileges gives up all capabilities for good: without new privileges, not even root regains them by exec.
func dropPrivileges() error {
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return fmt.Errorf("forgo new privileges: %w", err)
	}
	var none [2]unix.CapUserData
	if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]); err != nil {
		return fmt.Errorf("drop capabilities: %w", err)
	}
	return nil
}

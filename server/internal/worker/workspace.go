package worker

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// workspaceDescriptor is higher than any descriptor that a worker has open at its start. So every worker gets exactly
// this number, and all have the same environment, which is part of a cached program's key.
const workspaceDescriptor = 63

// workspace is the folder in which the worker and its driver write. It is the tenant's cache, or the tenant's fallback
// folder once the cache is full, read-only or gone. This worker cannot use a cache that was removed, even after the
// daemon has made it again, since a Landlock rule names an inode.
//
// A driver reads the path of its folder only once. So it is given a path through a descriptor, /proc/self/fd/N, and the
// worker switches the driver to another folder by pointing that descriptor there.
type workspace struct {
	folders    []string // the cache comes first
	descriptor int

	mu       sync.Mutex
	current  string
	reported string // the latest message on standard error
}

// openWorkspace must run before a driver loads.
func openWorkspace(setup workerapi.Setup) (*workspace, error) {
	s := &workspace{folders: setup.WritableFolders()}
	// The descriptor stays open across exec, because drivers run a linker on their files.
	var err error
	if s.descriptor, err = unix.FcntlInt(os.Stderr.Fd(), unix.F_DUPFD, workspaceDescriptor); err != nil {
		return nil, fmt.Errorf("open the cache: %w", err)
	}
	// Daemons remove the fallback folders that nobody has locked. This lock lasts as long as the worker.
	if fallback, err := unix.Open(setup.FallbackDir, unix.O_DIRECTORY|unix.O_CLOEXEC, 0); err == nil {
		// Errors are ignored: where flock does not work, no daemon can lock the folder to remove it either.
		_ = unix.Flock(fallback, unix.LOCK_SH|unix.LOCK_NB)
	}
	if folder, _ := s.choose(); folder == "" {
		// No folder is usable. Some drivers need none, and the others still list their devices as long as their path
		// leads to some folder, even a read-only one.
		if err := s.pointAt("/sys/class"); err != nil {
			return nil, fmt.Errorf("open the cache: %w", err)
		}
	}
	path := fmt.Sprint("/proc/self/fd/", s.descriptor)
	return s, errors.Join(os.Setenv("POCL_CACHE_DIR", path), os.Setenv("TMPDIR", path))
}

// cacheError says that none of the worker's folders is fit for a build, and why.
type cacheError struct{ faults []string }

func (e *cacheError) Error() string { return strings.Join(e.faults, "; ") }

// choose points the driver at a folder that is fit for a build, and returns that folder. If there is none, it returns a
// *cacheError, along with a nearly full folder if there is one.
func (s *workspace) choose() (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// The current folder is preferred, because another build may be under way in it.
	if s.current != "" && sandbox.TryWriting(s.current) == nil && s.pointAt(s.current) == nil {
		return s.current, nil
	}
	var faults []string
	s.current = ""
	for _, folder := range s.folders {
		err := sandbox.TryWriting(folder)
		if (err == nil || errors.Is(err, sandbox.ErrNearlyFull) && s.current == "") && s.pointAt(folder) == nil {
			if s.current = folder; err == nil {
				s.report(faults, "using "+folder+" instead")
				return folder, nil
			}
		}
		faults = append(faults, fmt.Sprintf("the cache folder %s cannot be used: %v", folder, rootCause(folder, err)))
	}
	s.report(faults, "builds may fail")
	return s.current, &cacheError{faults}
}

// rootCause returns a better error for a folder that is missing, or that only the sandbox keeps closed. Either the
// daemon could not make the folder before this worker started, or it has been removed since. rootCause looks for the
// reason in the nearest existing parent.
func rootCause(folder string, err error) error {
	closed := errors.Is(err, fs.ErrPermission) && unix.Access(folder, unix.W_OK) == nil
	if !closed && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for err = sandbox.CheckRoom(folder); errors.Is(err, fs.ErrNotExist) && folder != "/"; err = sandbox.CheckRoom(folder) {
		folder = filepath.Dir(folder)
	}
	return cmp.Or(err, errors.New("it has been removed, or could not be made"))
}

func (s *workspace) pointAt(folder string) error {
	opened, err := unix.Open(folder, unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(opened)
	return unix.Dup3(opened, s.descriptor, 0)
}

// report writes to standard error. That goes to the daemon's log, and also into the session's error if
// the driver ends the worker for want of a folder.
func (s *workspace) report(faults []string, outcome string) {
	if message := strings.Join(append(slices.Clone(faults), outcome), "; "); len(faults) > 0 && message != s.reported {
		s.reported = message
		fmt.Fprintln(os.Stderr, "tofrom worker:", message)
	}
}

package registry

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
)

// A fallback folder takes the place of one tenant's cache when that cannot be written. Every worker
// gets one at its start, because a sandbox cannot be widened later.
//
// Each worker holds a shared lock on its fallback folder, and so does the daemon while the worker
// starts. Any daemon of the same user removes the folders that are not locked. So a folder lasts as long
// as its workers, whatever becomes of the daemon that made it, and is gone soon after them.

// fallbackParents returns the folders in which this user's daemons keep fallback folders, the best first.
func fallbackParents() (parents []string) {
	for _, place := range []string{os.TempDir(), "/var/tmp", "/dev/shm"} {
		if parent, err := filepath.Abs(filepath.Join(place, fmt.Sprint("tofrom-fallback-", os.Geteuid()))); err == nil {
			parents = append(parents, parent)
		}
	}
	return parents
}

// newFallback makes a fallback folder and returns it open and locked.
func newFallback(parents []string) (*os.File, error) {
	// A CPU's driver loads compiled kernels from the folder, so noexec file systems are tried last.
	parents = slices.Concat(slices.DeleteFunc(slices.Clone(parents), forbidsCode), parents)
	var first error
	for _, parent := range parents {
		folder, err := newFallbackIn(parent)
		// Another daemon's sweep may take the new folder, or its empty parent, before it is locked.
		for tries := 0; tries < 10 && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.EWOULDBLOCK)); tries++ {
			folder, err = newFallbackIn(parent)
		}
		if err == nil {
			return folder, nil
		}
		if first == nil {
			first = fmt.Errorf("%s: %w", filepath.Dir(parent), withoutPath(err))
		}
	}
	return nil, first
}

func forbidsCode(parent string) bool {
	var system unix.Statfs_t
	return unix.Statfs(filepath.Dir(parent), &system) == nil && system.Flags&unix.ST_NOEXEC != 0
}

func newFallbackIn(parent string) (*os.File, error) {
	if err := os.Mkdir(parent, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	if err := config.CheckPrivateFolder(parent); err != nil {
		return nil, err
	}
	path, err := os.MkdirTemp(parent, "")
	if err != nil {
		return nil, err
	}
	folder, err := holdFallback(path)
	if err != nil {
		_ = os.Remove(path) // if this fails, a later sweep removes the folder
	}
	return folder, err
}

// holdFallback returns a fallback folder open and locked, if it is still there and fit for use.
func holdFallback(path string) (*os.File, error) {
	folder, err := lockFallback(path, unix.LOCK_SH)
	if err != nil {
		return nil, err
	}
	// Anyone can create a folder in place of a parent that has been removed, so the parent is checked each time.
	if err = config.CheckPrivateFolder(filepath.Dir(path)); err == nil {
		err = sandbox.TryWriting(path)
	}
	if err != nil {
		folder.Close()
		return nil, err
	}
	return folder, nil
}

func lockFallback(path string, kind int) (*os.File, error) {
	folder, err := os.OpenFile(path, unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(folder.Fd()), kind|unix.LOCK_NB); err != nil {
		folder.Close()
		return nil, err
	}
	return folder, nil
}

// SweepFallbacks removes the fallback folders that no worker of any daemon uses.
func SweepFallbacks() { sweepFallbacks(fallbackParents()) }

func sweepFallbacks(parents []string) {
	for _, parent := range parents {
		if config.CheckPrivateFolder(parent) != nil {
			continue
		}
		entries, _ := os.ReadDir(parent) // what is missed now goes in a later sweep
		for _, entry := range entries {
			if folder, err := lockFallback(filepath.Join(parent, entry.Name()), unix.LOCK_EX); err == nil {
				_ = removeTree(folder.Name())
				folder.Close()
			}
		}
		_ = os.Remove(parent) // succeeds only if it is empty
	}
}

// removeTree removes what a worker has written, which may include folders that it has left unwritable.
func removeTree(root string) error {
	if os.RemoveAll(root) == nil {
		return nil
	}
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			_ = os.Chmod(path, 0o700) // if this fails, RemoveAll reports the error
		}
		return nil
	})
	return os.RemoveAll(root)
}

// withoutPath returns the cause of a failure alone, since a path may hold a tenant's name.
func withoutPath(err error) error {
	if cause, ok := errors.AsType[unix.Errno](err); ok {
		return cause
	}
	return err
}

package sandbox

import (
	"errors"
	"io/fs"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// A compiler needs this much free space and this many free inodes. Some compilers end their process when a write fails,
// so a folder counts as full before it really is.
const (
	leastBytes = 4 << 20
	leastFiles = 64
)

// ErrNearlyFull says that a folder has room for a small file, but perhaps not for the files of a build.
var ErrNearlyFull = errors.New("its file system is nearly full")

// TryWriting returns why a driver could not keep its files in folder, without the folder's name. It
// writes a file there, because nothing else shows a disk quota or a refusal by Landlock.
func TryWriting(folder string) error {
	defer suspendCapabilities()()
	file, err := os.CreateTemp(folder, "trial")
	if err == nil {
		_, err = file.Write(make([]byte, 4096))
		err = errors.Join(err, file.Close())
		_ = os.Remove(file.Name()) // fails only if the folder has just been cleared
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return CheckRoom(folder)
}

// suspendCapabilities drops the effective capabilities, so that a daemon that runs as root is subject to the same file
// permissions as its workers, which have none. It affects only the calling goroutine, until that calls resume.
func suspendCapabilities() (resume func()) {
	runtime.LockOSThread()
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var held [2]unix.CapUserData
	err := unix.Capget(&header, &held[0])
	suspended := held
	suspended[0].Effective, suspended[1].Effective = 0, 0
	if err != nil || suspended == held || unix.Capset(&header, &suspended[0]) != nil {
		return runtime.UnlockOSThread
	}
	return func() {
		// If the capabilities cannot be restored, the thread stays locked. It then ends with this goroutine, and runs
		// no other.
		if unix.Capset(&header, &held[0]) == nil {
			runtime.UnlockOSThread()
		}
	}
}

// CheckRoom is a cheaper and less certain TryWriting, which writes nothing.
func CheckRoom(folder string) error {
	var system unix.Statfs_t
	if err := unix.Statfs(folder, &system); err != nil {
		return err
	}
	// A file system that reports no size has no limit of that kind.
	switch limitsBytes, limitsFiles := system.Blocks > 0, system.Files > 0; {
	case system.Flags&unix.ST_RDONLY != 0:
		return unix.EROFS
	case limitsBytes && system.Bavail == 0:
		return unix.ENOSPC
	case limitsBytes && system.Bavail*uint64(system.Bsize) < leastBytes, limitsFiles && system.Ffree < leastFiles:
		return ErrNearlyFull
	}
	return nil
}

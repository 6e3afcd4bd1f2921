package worker

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// newStaging returns a memory file whose size is sealed: a worker that
// could shrink it would kill the daemon with SIGBUS.
func newStaging(size int) (*os.File, error) {
	fd, err := unix.MemfdCreate("tofrom-staging", unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING)
	if err != nil {
		return nil, fmt.Errorf("create staging memory: %w", err)
	}
	file := os.NewFile(uintptr(fd), "staging")
	if err = file.Truncate(int64(size)); err == nil {
		_, err = unix.FcntlInt(uintptr(fd), unix.F_ADD_SEALS, unix.F_SEAL_SHRINK|unix.F_SEAL_GROW|unix.F_SEAL_SEAL)
	}
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("size staging memory: %w", err)
	}
	return file, nil
}

func mapStaging(fd, size int) ([]byte, error) {
	if size == 0 {
		return nil, nil
	}
	memory, err := unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("map staging memory: %w", err)
	}
	return memory, nil
}

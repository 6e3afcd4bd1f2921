package arrayfile

import (
	"fmt"
	"syscall"
)

// allocate asks the system first whether it has size bytes, because make ends
// the process when it has not.
func allocate(size int) ([]byte, error) {
	if size > 0 {
		trial, err := syscall.Mmap(-1, 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
		if err == nil {
			err = syscall.Munmap(trial)
		}
		if err != nil {
			return nil, fmt.Errorf("an array of %d bytes does not fit in this machine's memory: %w", size, err)
		}
	}
	return make([]byte, size), nil
}

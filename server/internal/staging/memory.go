package staging

import (
	"fmt"
	"os"
	"runtime"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Memory is a block that the daemon shares with a worker, and with a client on the
// same host. It counts references, and is safe for concurrent use.
//
// The daemon never erases it. The last Release only drops the daemon's own mapping,
// so a client that has mapped it can still read what it was sent.
type Memory struct {
	file       *os.File
	bytes      []byte
	references atomic.Int64
	fallback   runtime.Cleanup
}

// NewMemory returns zeroed memory with one reference. Its size is sealed, because
// a worker that could shrink it would kill the daemon with SIGBUS.
func NewMemory(size int) (*Memory, error) {
	fd, err := unix.MemfdCreate("tofrom-staging", unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING)
	if err != nil {
		return nil, fmt.Errorf("create staging memory: %w", err)
	}
	file := os.NewFile(uintptr(fd), "staging")
	if err = file.Truncate(int64(size)); err == nil {
		_, err = unix.FcntlInt(uintptr(fd), unix.F_ADD_SEALS, unix.F_SEAL_SHRINK|unix.F_SEAL_GROW|unix.F_SEAL_SEAL)
	}
	var m *Memory
	if err == nil {
		m, err = MapMemory(file, size)
	}
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("set up staging memory: %w", err)
	}
	return m, nil
}

// MapMemory is NewMemory for the file of a Memory that an earlier daemon has made.
func MapMemory(file *os.File, size int) (*Memory, error) {
	bytes, err := unix.Mmap(int(file.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, err
	}
	m := &Memory{file: file, bytes: bytes}
	m.references.Store(1)
	// When a connection breaks, gRPC may drop a payload without releasing it.
	m.fallback = runtime.AddCleanup(m, unmap, m.bytes)
	return m, nil
}

func unmap(bytes []byte) { _ = unix.Munmap(bytes) } // fails only if bytes is not a mapping

// Bytes returns the memory, which the worker may change at any time. The caller
// must hold a reference for as long as it uses them.
func (m *Memory) Bytes() []byte {
	if m.Released() {
		panic("staging: the memory was used after its last release")
	}
	return m.bytes
}

// File returns the file to pass to another process. The last Release closes it.
func (m *Memory) File() *os.File { return m.file }

// Retain adds a reference. The caller must hold one already.
func (m *Memory) Retain() {
	if m.references.Add(1) <= 1 {
		panic("staging: the memory was retained after its last release")
	}
}

// Release drops a reference.
func (m *Memory) Release() {
	if m.references.Add(-1) == 0 {
		m.fallback.Stop()
		unmap(m.bytes)
		_ = m.file.Close()
	}
}

// Released reports whether the last reference is gone.
func (m *Memory) Released() bool { return m.references.Load() <= 0 }

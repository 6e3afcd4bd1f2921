package handover

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// Files is the open files that go with a state. It holds a descriptor of its own for each, so
// the file's owner may close it meanwhile. It is safe for concurrent use. The zero Files is empty.
type Files struct {
	mu          sync.Mutex
	descriptors []int
	err         error
}

// Add duplicates a file's descriptor, and returns the number under which the new daemon will find the file. If Add
// fails, [Trial.Exec] later returns the error.
func (f *Files) Add(file syscall.Conn) (descriptor int) {
	var dupErr error
	raw, err := file.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { descriptor, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if err = cmp.Or(err, dupErr); err != nil {
		f.err = cmp.Or(f.err, fmt.Errorf("keeping a file open for the new binary: %w", err))
	} else {
		f.descriptors = append(f.descriptors, descriptor)
	}
	return descriptor
}

// addContent is Add for a new file in memory.
func (f *Files) addContent(content []byte) (descriptor int, err error) {
	fd, err := unix.MemfdCreate("tofrom-handover", unix.MFD_CLOEXEC)
	if err != nil {
		return 0, err
	}
	file := os.NewFile(uintptr(fd), "handover")
	defer file.Close()
	if _, err := file.Write(content); err != nil {
		return 0, err
	}
	return f.Add(file), nil
}

// Close closes the duplicated descriptors, after a handover that has not taken place.
func (f *Files) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, descriptor := range f.descriptors {
		_ = unix.Close(descriptor)
	}
	f.descriptors = nil
}

// fromStart reads a file without moving its position, so that it can be read again after a Return.
func fromStart(file *os.File) io.Reader { return io.NewSectionReader(file, 0, 1<<62) }

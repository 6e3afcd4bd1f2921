package accounts

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// disk holds the two operations that move a store's bytes, so that tests can make them hang or fail.
type disk struct {
	read    func(path string) ([]byte, fs.FileInfo, error)
	replace func(path string, data []byte) (fs.FileInfo, error)
}

var realDisk = disk{readFile, replaceFile}

// readFile reads at most one byte more than the largest valid store, so that a longer file decodes as damaged.
func readFile(path string) ([]byte, fs.FileInfo, error) {
	// Without O_NONBLOCK, opening a named pipe would wait for a writer.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, nil, fmt.Errorf("%s is not a regular file", path)
	}
	data, err := io.ReadAll(io.LimitReader(file, maxEncodedSize+1))
	return data, info, err
}

// replaceFile replaces the file at path atomically. After a crash of the daemon or the machine, path holds either the
// old contents or the new.
func replaceFile(path string, data []byte) (fs.FileInfo, error) {
	draft := path + ".new"
	_ = os.Remove(draft) // a killed daemon may have left one
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	_, err = file.Write(data)
	if err == nil {
		err = file.Sync()
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		_ = os.Remove(draft) // the next try removes it otherwise
		return nil, err
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync() // some file systems cannot sync a folder
		folder.Close()
	}
	return os.Stat(path)
}

// errTaken says that a slot belongs to another daemon.
var errTaken = errors.New("the slot is taken")

// A fileLock is held until it is released, or the process ends or executes another program.
type fileLock struct{ file *os.File }

// tryLock locks the file at path, which it creates if needed. It fails with errTaken if the lock is already held.
func tryLock(path string) (*fileLock, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		file.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, errTaken
		}
		return nil, &fs.PathError{Op: "lock", Path: path, Err: err}
	}
	return &fileLock{file}, nil
}

// inPlace reports whether the locked file is still at its path. If it is not, the lock keeps nobody out.
func (l *fileLock) inPlace() bool {
	held, heldErr := l.file.Stat()
	named, namedErr := os.Stat(l.file.Name())
	return heldErr == nil && namedErr == nil && os.SameFile(held, named)
}

func (l *fileLock) release() {
	// Closing is not enough, since a worker that is just being started shares the descriptor.
	_ = syscall.Flock(int(l.file.Fd()), syscall.LOCK_UN)
	l.file.Close()
}

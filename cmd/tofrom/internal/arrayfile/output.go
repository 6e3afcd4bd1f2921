package arrayfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// An Output is a file that takes the place of another only when it is complete.
// Its steps are apart so that a caller can learn before the work that a path
// cannot be written, and can write all its outputs before it replaces any.
type Output struct {
	path   string // as the user gave it
	target string // what Commit replaces; empty if file is a pipe or device, written directly
	file   *os.File
}

// Create prepares to replace path. The caller must call Close.
func Create(path string) (*Output, error) {
	o := &Output{path: path}
	if err := o.open(); err != nil {
		return nil, o.explain(err)
	}
	return o, nil
}

func (o *Output) open() error {
	old, err := os.Stat(o.path)
	if err == nil {
		// A rename would ignore that the old file is read-only.
		if o.file, err = os.OpenFile(o.path, os.O_WRONLY, 0); err != nil || !old.Mode().IsRegular() {
			return err
		}
		o.file.Close()
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}

	o.target = followLinks(o.path)
	dir, _ := filepath.Split(o.target)
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = old.Mode().Perm()
	}
	if o.file, err = os.OpenFile(dir+".tofrom-"+rand.Text(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode); err != nil {
		return err
	}
	if old != nil {
		_ = o.file.Chmod(mode) // undoes the umask, on file systems that have modes
	}
	return nil
}

// followLinks returns the file that writing to path would write, which need not exist.
func followLinks(path string) string {
	for {
		link, err := os.Readlink(path)
		if err != nil {
			return path
		}
		if !filepath.IsAbs(link) {
			dir, _ := filepath.Split(path)
			link = dir + link
		}
		path = link
	}
}

// Write saves the array. The old file is still untouched afterwards.
func (o *Output) Write(a *Array) error {
	if !a.Raw {
		header, err := a.header()
		if err == nil {
			_, err = o.file.Write(header)
		}
		if err != nil {
			return o.explain(err)
		}
	}
	err := a.writeData(o.file)
	if err == nil && o.target != "" {
		err = o.file.Sync()
	}
	if err == nil {
		err = o.file.Close()
	}
	return o.explain(err)
}

// Commit puts what was written in place of the old file, in one step.
func (o *Output) Commit() error {
	if o.target == "" {
		return nil
	}
	return o.explain(os.Rename(o.file.Name(), o.target))
}

// Close discards whatever has not been committed.
func (o *Output) Close() {
	o.file.Close()
	if o.target != "" {
		_ = os.Remove(o.file.Name()) // gone already after Commit
	}
}

// explain names the user's path in place of the temporary one.
func (o *Output) explain(err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot write %s: %w", o.path, err)
}

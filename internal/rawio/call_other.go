//go:build !linux

package rawio

import "errors"

const supported = false

// Read works on Linux alone.
func Read(uintptr, []byte) (int, error) { return 0, errors.ErrUnsupported }

// Write works on Linux alone.
func Write(uintptr, []byte) (int, error) { return 0, errors.ErrUnsupported }

func isReadable(uintptr) bool { return true }

func yield() {}

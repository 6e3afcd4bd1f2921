package offload

import "errors"

// output is what a launch's kernel prints.
type output struct{}

// outputBuffer returns the device memory that the kernel prints to.
func (l *launch) outputBuffer() (any, error) {
	return nil, errors.New("the output buffer is not supported")
}

// printOutput passes on what the kernel printed.
func (l *launch) printOutput() error { return nil }

package devicemem

import (
	"errors"
	"fmt"
	"slices"
)

// The classes of error that the package returns.
var (
	ErrInvalid    = errors.New("invalid")
	ErrNotPresent = errors.New("not present")
	ErrOverlap    = errors.New("overlap")
)

// RuleError says which of OpenMP's rules a construct breaks, and at which address
// ranges. It wraps ErrInvalid, ErrNotPresent or ErrOverlap.
type RuleError struct {
	class   error
	message string
	format  string
	args    []any
}

func errorf(class error, format string, args ...any) error {
	return &RuleError{class, fmt.Sprintf(format, args...), format, args}
}

func (e *RuleError) Error() string { return e.message }
func (e *RuleError) Unwrap() error { return e.class }

// Describe returns the message with each address range written as label gives it.
// The table knows only addresses, but its caller may know the program's names.
func (e *RuleError) Describe(label func(Range) string) string {
	args := slices.Clone(e.args)
	for i, arg := range args {
		if r, ok := arg.(Range); ok {
			args[i] = label(r)
		}
	}
	return fmt.Sprintf(e.format, args...)
}

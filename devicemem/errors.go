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

// ruleError says which of OpenMP's rules a construct breaks, and at which address
// ranges. It wraps ErrInvalid, ErrNotPresent or ErrOverlap.
type ruleError struct {
	class   error
	message string
	format  string
	args    []any
}

func errorf(class error, format string, args ...any) error {
	return &ruleError{class, fmt.Sprintf(format, args...), format, args}
}

func (e *ruleError) Error() string { return e.message }
func (e *ruleError) Unwrap() error { return e.class }

// Describe returns the message with each address range formatted by label. The table knows only addresses, but its
// caller may know what the program calls the data. The caller reaches this method through errors.As with an interface
// type.
func (e *ruleError) Describe(label func(Range) string) string {
	args := slices.Clone(e.args)
	for i, arg := range args {
		if r, ok := arg.(Range); ok {
			args[i] = label(r)
		}
	}
	return fmt.Sprintf(e.format, args...)
}

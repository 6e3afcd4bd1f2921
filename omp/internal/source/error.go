// Package source holds places in a user's files, and the errors that are reported at them.
package source

import (
	"fmt"
	"path"
	"strings"
)

// Position is a line of one of the user's files.
type Position struct {
	File string
	Line int
}

func (p Position) String() string { return fmt.Sprintf("%s:%d", p.File, p.Line) }

// InSystemHeader reports whether the position is in a header of the C or C++ library. An error message that points
// there would not help the user.
func (p Position) InSystemHeader() bool {
	file := path.Clean(p.File)
	return strings.HasPrefix(file, "/usr/include/") || strings.HasPrefix(file, "/usr/lib/") || strings.Contains(file, "/include/c++/")
}

// Error is a fault in the user's program, or a part of it that cannot be translated.
type Error struct {
	Position Position
	Reason   string
}

func (e *Error) Error() string { return fmt.Sprintf("%v: error: %s", e.Position, e.Reason) }

// Fail aborts the current pass by panicking with an *Error. A caller must have deferred Catch, or be running under Try.
func Fail(at Position, format string, args ...any) {
	panic(&Error{at, fmt.Sprintf(format, args...)})
}

// Catch recovers from a call of Fail and stores the error in *err. Other panics continue. It must be called by defer.
func Catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case *Error:
		*err = r
	default:
		panic(r)
	}
}

// Try runs step. If step calls Fail, Try returns that error, and otherwise nil.
func Try(step func()) (err error) {
	defer Catch(&err)
	step()
	return nil
}

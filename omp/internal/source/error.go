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

// InSystemHeader reports whether the place is in a header of the C or C++ library, where a message would not help.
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

// Fail abandons a pass, which must have deferred Catch.
func Fail(at Position, format string, args ...any) {
	panic(&Error{at, fmt.Sprintf(format, args...)})
}

// Catch stores the error of a call to Fail. It must be deferred.
func Catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case *Error:
		*err = r
	default:
		panic(r)
	}
}

// Try runs step and returns the error of its call to Fail, if it made one.
func Try(step func()) (err error) {
	defer Catch(&err)
	step()
	return nil
}

package program

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// maxElementType is the longest name of a type, in bytes, that an error repeats.
const maxElementType = 64

// CheckElementType checks that a map item's element type is empty or names a scalar type.
func CheckElementType(name string) error {
	switch {
	case name == "" || slices.Contains(workerapi.Scalars(), name):
		return nil
	case len(name) > maxElementType:
		return fault.Limit.Errorf("a map item's element type has %d bytes; the most is %d", len(name), maxElementType)
	default:
		return fault.Invalid.Errorf("a map item's element type is %q; it must be one of %s", name, strings.Join(workerapi.Scalars(), ", "))
	}
}

// checkElements checks that a pointer parameter can take mapped data of an element type.
// A pointer to a vector takes the vector's scalars, and a pointer to void or to a struct takes anything.
func (l *Launch) checkElements(index int, elementType string) error {
	if err := CheckElementType(elementType); err != nil {
		return err
	}
	param := &l.Kernel.Params[index]
	switch {
	case elementType == "" || param.Scalar == elementType || param.TypeName == "void":
		return nil
	case param.Scalar != "":
		return l.ArgumentError(fault.Argument, index, "it points to %s, so its elements must be %s, but the mapped data is %s", param.TypeName, param.Scalar, elementType)
	case param.Size == 0:
		return l.ArgumentError(fault.Unsupported, index, "an element type cannot be checked against %s, because the build did not learn what that is, as with opaque_pointers", param.TypeName)
	}
	return nil
}

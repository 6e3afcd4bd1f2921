package program

import (
	"errors"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func TestElementTypesMustFitTheirPointers(t *testing.T) {
	var (
		double  = workerapi.Param{TypeName: "real", Scalar: "double", Lanes: 1, Size: 8}
		integer = workerapi.Param{TypeName: "int", Scalar: "int", Lanes: 1, Size: 4}
		vector  = workerapi.Param{TypeName: "float4", Scalar: "float", Lanes: 4, Size: 16}
		record  = workerapi.Param{TypeName: "struct body", Size: 24}
		void    = workerapi.Param{TypeName: "void"}
	)
	for _, c := range []struct {
		param       workerapi.Param
		elementType string
		want        error
	}{
		{double, "", nil},
		{double, "double", nil},
		{double, "float", fault.Argument},
		{double, "long", fault.Argument},
		{integer, "uint", fault.Argument},
		{vector, "float", nil},
		{vector, "int", fault.Argument},
		{vector, "float4", fault.Invalid},
		{record, "uchar", nil},
		{workerapi.Param{TypeName: "unknown"}, "float", fault.Unsupported},
		{void, "half", nil},
		{void, "float32", fault.Invalid},
		{void, strings.Repeat("x", maxElementType+1), fault.Limit},
	} {
		c.param.Space = workerapi.Global
		mapped := &pb.Argument{Value: &pb.Argument_Map{Map: &pb.MapItem{ElementType: c.elementType}}}
		if _, err := launch(t, []workerapi.Param{c.param}, mapped); !errors.Is(err, c.want) {
			t.Errorf("%q for a pointer to %s gave %v, want %v", c.elementType, c.param.TypeName, err, c.want)
		}
	}
}

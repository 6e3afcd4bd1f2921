package program

import (
	"bytes"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// discards is a Sender that counts.
type discards int

func (d *discards) Send(int, *workerapi.Command, dispatch.Receiver) { *d++ }

// build returns a kernel called k with these parameters.
func build(t *testing.T, table *Table, params ...workerapi.Param) (handle uint64, k *Kernel) {
	id, _ := table.NewID()
	built := &workerapi.Completion{Kernels: []workerapi.Kernel{{Name: "k", Params: params, MaxWorkGroup: 64, LocalMemory: 1 << 14}}}
	handle = table.Add(&workerapi.Command{Program: id}, &dispatch.Device{Info: simulation.Device()}, built).GetProgram()
	k, err := table.Kernel(handle, "k")
	if err != nil {
		t.Fatal(err)
	}
	return handle, k
}

func launch(t *testing.T, params []workerapi.Param, arguments ...*pb.Argument) (*Launch, error) {
	_, k := build(t, NewTable(nil), params...)
	l := &Launch{}
	return l, l.Set(k, &pb.LaunchRequest{GlobalSize: []uint64{8}, Arguments: arguments})
}

func param(space workerapi.Space, scalar string, size uint64) []workerapi.Param {
	return []workerapi.Param{{Name: "p", TypeName: scalar, Space: space, Scalar: scalar, Lanes: 1, Size: size}}
}

func integer(n int64) *pb.Argument  { return &pb.Argument{Value: &pb.Argument_Integer{Integer: n}} }
func number(x float64) *pb.Argument { return &pb.Argument{Value: &pb.Argument_Real{Real: x}} }
func local(n uint64) *pb.Argument   { return &pb.Argument{Value: &pb.Argument_LocalSize{LocalSize: n}} }

func TestAProgramLastsUntilItsLastHolderLetsGo(t *testing.T) {
	var discarded discards
	table := NewTable(&discarded)
	handle, k := build(t, table)
	if _, err := table.Kernel(handle, "missing"); !errors.Is(err, fault.UnknownKernel) || !strings.Contains(err.Error(), "it has k") {
		t.Errorf("an unknown kernel gave %v", err)
	}
	k.Program.Retain()
	if first, second := table.Release(handle), table.Release(handle); first != nil || !errors.Is(second, fault.NotFound) || discarded != 0 || table.Len() != 1 {
		t.Fatalf("releases gave %v and %v, and %d discards", first, second, discarded)
	}
	if k.Program.Release(); discarded != 1 || table.Len() != 0 || table.CheckInvariants() != nil {
		t.Errorf("%d discards left %d programs; %v", discarded, table.Len(), table.CheckInvariants())
	}
}

func TestLimits(t *testing.T) {
	table := NewTable(new(discards))
	for range maxPrograms {
		build(t, table)
	}
	if _, err := table.NewID(); !errors.Is(err, fault.Limit) {
		t.Errorf("one program too many gave %v", err)
	}
	if table.ReleaseAll(); table.Len() != 0 {
		t.Errorf("%d programs are left", table.Len())
	}
}

func TestBuildRequestsAreChecked(t *testing.T) {
	long := strings.Repeat(" ", wire.MaxSource)
	one := []*pb.Unit{{Options: []string{"-DA", "-cl-mad-enable"}}}
	for name, c := range map[string]struct {
		request *pb.BuildRequest
		want    error
	}{
		"the longest source":   {&pb.BuildRequest{Source: long}, nil},
		"a longer one":         {&pb.BuildRequest{Source: long, Options: []string{"-w"}}, fault.Limit},
		"a folder":             {&pb.BuildRequest{Options: []string{"-I/"}}, fault.Invalid},
		"the most units":       {&pb.BuildRequest{Units: make([]*pb.Unit, wire.MaxUnits)}, nil},
		"more units":           {&pb.BuildRequest{Units: make([]*pb.Unit, wire.MaxUnits+1)}, fault.Limit},
		"long units":           {&pb.BuildRequest{Units: []*pb.Unit{{Source: long}, {Source: " "}}}, fault.Limit},
		"a source and units":   {&pb.BuildRequest{Source: " ", Units: one}, fault.Invalid},
		"a unit's folder":      {&pb.BuildRequest{Units: []*pb.Unit{{}, {Options: []string{"-I/"}}}}, fault.Invalid},
		"a link option":        {&pb.BuildRequest{Units: one, Options: []string{"-cl-no-signed-zeroes"}}, nil},
		"a macro for a linker": {&pb.BuildRequest{Units: one, Options: []string{"-DA"}}, fault.Invalid},
		"a library to check":   {&pb.BuildRequest{Units: one, Options: []string{"-create-library"}, CheckOnly: true}, nil},
		"a library to be run":  {&pb.BuildRequest{Units: one, Options: []string{"-create-library"}}, fault.Invalid},
	} {
		if _, err := BuildCommand(c.request); !errors.Is(err, c.want) {
			t.Errorf("%s gave %v, want %v", name, err, c.want)
		}
	}
}

func TestTheDriverChecksAValueOfUnknownSize(t *testing.T) {
	for _, c := range []struct {
		opaque bool
		size   int
		want   error
	}{{true, 12, nil}, {true, maxUnsizedValue + 1, fault.Argument}, {false, 12, fault.Argument}} {
		_, k := build(t, NewTable(nil), param(workerapi.ByValue, "", 0)...)
		k.Program.opaquePointers = c.opaque
		l, raw := &Launch{}, &pb.Argument{Value: &pb.Argument_Raw{Raw: make([]byte, c.size)}}
		err := l.Set(k, &pb.LaunchRequest{GlobalSize: []uint64{8}, Arguments: []*pb.Argument{raw}})
		if !errors.Is(err, c.want) || err == nil && len(l.Arguments[0].Value) != c.size {
			t.Errorf("%+v gave %v", c, err)
		}
	}
}

func TestValuesAreConvertedOrRefused(t *testing.T) {
	for _, c := range []struct {
		scalar string
		size   uint64
		given  *pb.Argument
		want   []byte // nil if it is refused
	}{
		{"char", 1, integer(-128), []byte{0x80}},
		{"char", 1, integer(128), nil},
		{"ushort", 2, integer(65535), []byte{0xff, 0xff}},
		{"ulong", 8, integer(-1), nil},
		{"float", 4, integer(1 << 24), []byte{0, 0, 0x80, 0x4b}},
		{"float", 4, integer(1<<24 + 1), nil},
		{"double", 8, integer(math.MaxInt64), nil},
		{"float", 4, number(0.5), []byte{0, 0, 0, 0x3f}},
		{"float", 4, number(1e39), nil},
		{"int", 4, number(1), nil},
		{"half", 2, integer(1), nil},
		{"half", 2, &pb.Argument{Value: &pb.Argument_Raw{Raw: []byte{0, 0x3c}}}, []byte{0, 0x3c}},
		{"int", 4, &pb.Argument{Value: &pb.Argument_Raw{Raw: []byte{1}}}, nil},
		{"int", 4, local(4), nil},
	} {
		l, err := launch(t, param(workerapi.ByValue, c.scalar, c.size), c.given)
		if got := l.Arguments[0].Value; !bytes.Equal(got, c.want) || (c.want == nil) != errors.Is(err, fault.Argument) {
			t.Errorf("%v for a %s gave %x, %v; want %x", c.given, c.scalar, got, err, c.want)
		}
	}
}

func TestArgumentsMustFitTheirParameters(t *testing.T) {
	foreign := &pb.Argument{Value: &pb.Argument_Pointer{Pointer: &pb.DevicePointer{Device: 1, Address: 8}}}
	twoLocals := append(param(workerapi.Local, "int", 4), param(workerapi.Local, "int", 4)...)
	for want, err := range map[string]error{
		"takes 1 arguments, not 0":  errorOf(launch(t, param(workerapi.Global, "int", 4))),
		"needs mapped data":         errorOf(launch(t, param(workerapi.Global, "int", 4), integer(1))),
		"belongs to device 1":       errorOf(launch(t, param(workerapi.Constant, "int", 4), foreign)),
		"needs a size above 0":      errorOf(launch(t, twoLocals, local(0), local(1))),
		"and 32768 before them":     errorOf(launch(t, twoLocals, local(1<<14), local(1))),
		"parameter p: its type, qu": errorOf(launch(t, param(workerapi.Unsupported, "queue_t", 0), integer(1))),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	l, err := launch(t, param(workerapi.Global, "double", 8), &pb.Argument{Value: &pb.Argument_Map{Map: &pb.MapItem{}}})
	if err != nil || !l.Arguments[0].Mapped || l.CheckAlignment(0, 1<<64-8) != nil || l.CheckAlignment(0, 4) == nil {
		t.Errorf("a mapped double gave %+v, %v", l.Arguments, err)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestReplacingAValueLeavesOtherCopiesAlone(t *testing.T) {
	recorded, _ := launch(t, param(workerapi.ByValue, "char", 1), integer(1))
	replayed := *recorded
	if err := replayed.Replace(0, integer(2)); err != nil || recorded.Arguments[0].Value[0] != 1 || replayed.Arguments[0].Value[0] != 2 {
		t.Errorf("%v: the values are %v and %v", err, recorded.Arguments, replayed.Arguments)
	}
	if err := replayed.Replace(1, integer(2)); !errors.Is(err, fault.Argument) {
		t.Errorf("a missing argument gave %v", err)
	}
}

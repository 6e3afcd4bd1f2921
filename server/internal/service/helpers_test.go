package service

import (
	"testing"

	"golang.org/x/sys/unix"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
)

// must is used as must(f())(t), since a call with two results can have no further argument.
func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func isClosed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}

func newStaging(t *testing.T) *staging.Memory { return must(staging.NewMemory(staging.Size))(t) }

// mapStaging maps the memory as another process would, until the test ends.
func mapStaging(t *testing.T, memory *staging.Memory) []byte {
	mapping := must(unix.Mmap(int(memory.File().Fd()), 0, staging.Size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED))(t)
	t.Cleanup(func() { _ = unix.Munmap(mapping) })
	return mapping
}

func integer(n byte) *pb.Argument {
	return &pb.Argument{Value: &pb.Argument_Integer{Integer: int64(n)}}
}

func mapped(item *pb.MapItem) *pb.Argument { return &pb.Argument{Value: &pb.Argument_Map{Map: item}} }

func pointer(p *pb.DevicePointer) *pb.Argument {
	return &pb.Argument{Value: &pb.Argument_Pointer{Pointer: p}}
}

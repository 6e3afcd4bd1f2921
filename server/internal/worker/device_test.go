package worker

import (
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// A program that was cached with SVM has no entry kernels, so it must not serve the same device without.
func TestADeviceWorksWithSVMTurnedOff(t *testing.T) {
	o := drivers()[1].options(t)
	o.CacheDir = t.TempDir()
	build := workerapi.Command{Source: "kernel void k(global int *x) { *x = 7; }", OpaquePointers: true}
	start(t, o).buildFrom(build)

	o.WithoutSVM = []int{0}
	s := start(t, o)
	device := s.Devices()[0]
	if device.SVM {
		t.Fatal("the device still has SVM")
	}
	x := s.allocate(4096 + 20)
	s.do(s.buildFrom(build).launch("k", 1, at(x, 1)))
	s.expectInts(x, 0, 7)

	if device.Platform == "Portable Computing Language" || device.Platform == "rusticl" {
		image := workerapi.Command{Kind: workerapi.Allocate, Buffer: 1000, Image: imageOfInts(workerapi.Image1DBuffer, 5, 1), SrcBuffer: x, Box: line(0, 4096, 0)}
		if c := s.await(s.submit(image), workerapi.Refused); !strings.Contains(c.Message, "only over the start of a buffer") {
			t.Errorf("an image at an offset is refused with %q", c.Message)
		}
	}
}

package opencl

import (
	"errors"
	"strings"
	"testing"
)

// The calls themselves are tested on real drivers, through the worker.

func TestMissingLoaderIsNamed(t *testing.T) {
	if err := loadFrom("libAbsent.so.1"); !errors.Is(err, ErrNoLoader) || !strings.Contains(err.Error(), "libAbsent.so.1") {
		t.Errorf("error %v", err)
	}
}

func TestFailureNamesTheCallAndTheStatus(t *testing.T) {
	err := check("clFlush", -5)
	if !errors.Is(err, OutOfResources) || err.Error() != "clFlush: CL_OUT_OF_RESOURCES" || Status(-9999).Error() != "OpenCL error -9999" {
		t.Errorf("error %v", err)
	}
}

func TestFillPatternSuitsItsRange(t *testing.T) {
	for _, c := range []struct{ start, size, want uint64 }{{0, 64, 16}, {4, 64, 4}, {32, 6, 2}, {1, 16, 1}} {
		if got := uint64(widest([]byte{7}, c.start, c.size).size); got != c.want {
			t.Errorf("%d bytes at %d get a pattern of %d, want %d", c.size, c.start, got, c.want)
		}
	}
}

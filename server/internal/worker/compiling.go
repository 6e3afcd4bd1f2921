package worker

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/tofrom-dev/tofrom/internal/worksize"
)

// sourcePosition matches the line and column that a compiler gives with a fault in the source.
var sourcePosition = regexp.MustCompile(`:\d+:\d+: `)

// maxAttempts allows for a cache that is first emptied and then removed, as by rm -r.
const maxAttempts = 3

// compile runs a build on d with a cache that can be written. It runs the build again if the cache
// was lost or cleared meanwhile. A failure that the cache explains is returned as a *cacheError.
func (s *workspace) compile(d *device, build func(cache) error) error {
	folder, fault := s.choose()
	for attempt := 1; ; attempt++ {
		if folder == "" && d.isPoCL() {
			return fault // PoCL cannot build without files, and may abort if it tries
		}
		err := build(cache{folder})
		before := folder
		folder, fault = s.choose()
		switch unexplained := err != nil && !sourcePosition.MatchString(err.Error()); {
		case errors.Is(err, errNotCached):
		case folder != before && attempt < maxAttempts:
			continue // even a successful build may have lost probes and entries when its folder went away
		case unexplained && fault != nil:
			return fmt.Errorf("%w; the driver said: %s", fault, err.Error())
		case unexplained && attempt == 1 && d.isPoCL():
			continue // PoCL's files may have been removed from a folder that is still there
		}
		return err
	}
}

// variant holds the properties of a launch for which PoCL specialises a kernel. PoCL compiles the kernel again at the
// first launch of each variant.
type variant struct {
	binding *binding
	// group is the size of a work-group, or the global size if the driver is left to derive it from that.
	group            [3]uint64
	hasOffset, large bool
}

const (
	// largeGrid is the global size from which PoCL uses wider indices.
	largeGrid = 1<<16 - 1
	// maxVariants bounds the size of worker.launched.
	maxVariants = 4096
)

// prepareLaunch makes sure that the driver has a writable folder if the launch may make it compile, because PoCL aborts
// without one. Launches of a known variant skip the check and its system calls.
func (w *worker) prepareLaunch(d *device, b *binding, size *worksize.Range) error {
	if !d.isPoCL() {
		return nil
	}
	v := variant{b, size.Local, size.Offset != [3]uint64{}, max(size.Global[0], size.Global[1], size.Global[2]) >= largeGrid}
	if size.Local[0] == 0 {
		v.group = size.Global
	}
	if w.launched[v] {
		return nil
	}
	if folder, fault := w.workspace.choose(); folder == "" {
		return fault
	}
	if len(w.launched) == maxVariants {
		clear(w.launched)
	}
	w.launched[v] = true
	return nil
}

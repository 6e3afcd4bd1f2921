package client

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/worksize"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// defaultThreads is the size of a team without a thread limit.
const defaultThreads = 64

// Kernel is a kernel of a Program.
type Kernel struct {
	program   *Program
	name      string
	described *pb.Kernel // nil if the program was built for the host
}

// Parameter describes a kernel's parameter, and for a pointer what it points to.
type Parameter struct {
	Name     string
	Space    string // "private" for one passed by value, "global", "constant" or "local"; else ""
	TypeName string // as declared, without the star
	Scalar   string // the built-in type under any typedef, such as "float"; "" for a struct or void
	Lanes    int    // 1, or the width of a vector
	Size     int    // of one element, in bytes; 0 for void
	ReadOnly bool
}

// Parameters returns the kernel's signature, or nil if its program was built for the host.
func (k *Kernel) Parameters() (parameters []Parameter) {
	for _, p := range k.described.GetParameters() {
		space := ""
		if p.GetSpace() != pb.AddressSpace_ADDRESS_SPACE_UNSPECIFIED {
			space = strings.ToLower(strings.TrimPrefix(p.GetSpace().String(), "ADDRESS_SPACE_"))
		}
		parameters = append(parameters, Parameter{p.GetName(), space, p.GetTypeName(), p.GetScalar(), int(p.GetLanes()), int(p.GetSize()), p.GetReadOnly()})
	}
	return parameters
}

// MaxWorkGroup returns the largest work-group size with which the kernel is guaranteed to run. NVIDIA's driver runs
// larger groups too, if the device has enough registers for them.
func (k *Kernel) MaxWorkGroup() int { return int(k.described.GetMaxWorkGroup()) }

// Launch is a kernel with a work size, in one to three dimensions.
type Launch struct {
	kernel       *Kernel
	outer, inner []int
	teams        bool // outer counts work-groups rather than work-items
	limited      bool
	offset       int // of the last dimension, for a chunk of a loop
}

// Over launches one work-item for each index. The driver picks the groups.
func (k *Kernel) Over(global ...int) Launch { return Launch{kernel: k, outer: slices.Clone(global)} }

// Teams launches the given number of work-groups in each dimension, as num_teams does.
func (k *Kernel) Teams(teams ...int) Launch {
	return Launch{kernel: k, outer: slices.Clone(teams), teams: true}
}

// Local sets the exact size of a work-group. With Over it must divide the global size.
func (l Launch) Local(size ...int) Launch {
	l.inner, l.limited = slices.Clone(size), false
	return l
}

// ThreadLimit bounds the size of a work-group, as thread_limit does. Groups are as large as the limit and the device
// allow. With [Kernel.Over], the size is lowered further until it divides the global size.
func (l Launch) ThreadLimit(limit ...int) Launch {
	l.inner, l.limited = slices.Clone(limit), true
	return l
}

// launchSizes holds the arrays behind a launch's global and local size, so that Launch.sizes need not allocate.
type launchSizes struct {
	global, local [worksize.MaxDimensions]uint64
}

// sizes turns teams and thread limits into the global and local sizes for a device,
// which it stores in room. It refuses only what those sizes cannot express. The
// daemon applies the rest of package worksize's rule, with the kernel's limits.
func (l *Launch) sizes(k *pb.Kernel, device *pb.Device, room *launchSizes) (global, local []uint64, err error) {
	rank := len(l.outer)
	switch err := worksize.CheckDimensions(rank, len(l.inner)); {
	case err != nil:
		return nil, nil, fault.WorkSize.Errorf("kernel %s: %w", k.GetName(), err)
	case slices.Min(l.outer) < 0:
		return nil, nil, fault.WorkSize.Errorf("kernel %s: the size %v must not be negative", k.GetName(), l.outer)
	case len(l.inner) > 0 && slices.Min(l.inner) < 1:
		return nil, nil, fault.WorkSize.Errorf("kernel %s: a group of %v has no work-item", k.GetName(), l.inner)
	}
	global, local = room.global[:rank], room.local[:0]
	for i, n := range l.outer {
		global[i] = uint64(n)
	}
	for _, n := range l.inner {
		local = append(local, uint64(n))
	}
	switch required := k.GetRequiredWorkGroup(); {
	case len(required) >= rank && (l.limited || len(local) == 0):
		local = append(local[:0], required[:rank]...)
	case l.limited || l.teams && len(local) == 0:
		if len(local) == 0 {
			local = append(local, []uint64{defaultThreads, 1, 1}[:rank]...)
		}
		l.fit(global, local, k.GetMaxWorkGroup(), device.GetMaxWorkItems())
	}
	for i := 0; l.teams && i < rank; i++ {
		if global[i] > (1<<63)/local[i] {
			return nil, nil, fault.WorkSize.Errorf("kernel %s: %v teams of %v overflow", k.GetName(), l.outer, local)
		}
		global[i] *= local[i]
	}
	return global, local, nil
}

// fit lowers the thread limits in local until the work-group can run. The group may have at most budget work-items in
// total, and at most most[i] in dimension i.
func (l *Launch) fit(global, local []uint64, budget uint64, most []uint64) {
	for i := range local {
		if local[i] = min(local[i], budget); i < len(most) {
			local[i] = min(local[i], most[i])
		}
		for local[i] = max(local[i], 1); !l.teams && global[i]%local[i] != 0; {
			local[i]--
		}
		budget /= local[i]
	}
}

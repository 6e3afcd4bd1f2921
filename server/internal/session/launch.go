package session

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/worker"
)

// launch is a kernel with its work size and arguments.
type launch struct {
	kernel                *kernel
	dimensions            int
	offset, global, local [3]uint64
	workItems             uint64
	arguments             []argument
}

// region is the memory of a launch's job. One that has ended serves the next.
type region struct {
	sequence sequence
	recipe   recipe
	launch   launch
}

// mostRecycledItems keeps the memory of a deep mapping out of the pool.
const mostRecycledItems = 16

var regions = sync.Pool{New: func() any { return new(region) }}

func (t *task) launch(request *pb.LaunchRequest) error {
	r, _ := regions.Get().(*region)
	if err := t.session.setLaunch(&r.recipe, &r.launch, request); err != nil {
		return err
	}
	r.sequence.region = r
	t.runOne(&r.sequence, &r.recipe)
	return nil
}

func (r *region) recycle() {
	if items, arguments := r.recipe.items, r.launch.arguments; len(items) <= mostRecycledItems {
		clear(items)
		clear(arguments)
		*r = region{recipe: recipe{items: items[:0]}, launch: launch{arguments: arguments[:0]}}
		regions.Put(r)
	}
}

func (s *Session) launchRecipe(request *pb.LaunchRequest) (*recipe, error) {
	r := &recipe{}
	return r, s.setLaunch(r, &launch{}, request)
}

func (s *Session) setLaunch(r *recipe, l *launch, request *pb.LaunchRequest) error {
	k, err := s.kernel(request.GetProgram(), request.GetKernel())
	if err != nil {
		return err
	}
	d, err := s.device(uint32(k.program.device.number))
	if err != nil {
		return err
	}
	l.kernel, r.device, r.construct, r.work = k, d, devicemem.Region, l
	if err := l.setWorkSize(request.GetGlobalSize(), request.GetLocalSize(), &d.info); err != nil {
		return err
	}
	if err := l.setOffset(request.GetGlobalOffset()); err != nil {
		return err
	}
	if err := l.setArguments(r, request.GetArguments()); err != nil {
		return err
	}
	return r.addItems(request.GetMaps()...)
}

func (l *launch) setWorkSize(global, local []uint64, device *worker.Device) error {
	k := l.kernel
	refuse := func(format string, args ...any) error {
		return fault.WorkSize.Errorf("kernel %s: "+format, append([]any{k.Name}, args...)...)
	}
	if l.dimensions = len(global); l.dimensions < 1 || l.dimensions > len(l.global) {
		return refuse("the global size has %d dimensions; it needs 1 to 3", l.dimensions)
	}
	if len(local) != 0 && len(local) != l.dimensions {
		return refuse("the local size has %d dimensions, but the global size has %d", len(local), l.dimensions)
	}
	copy(l.global[:], global)
	l.workItems = 1
	for _, n := range global {
		var overflow uint64
		if overflow, l.workItems = bits.Mul64(l.workItems, n); overflow != 0 {
			return refuse("the global size %v overflows", global)
		}
	}
	if required := &k.RequiredWorkGroup; required[0] != 0 {
		if len(local) == 0 {
			local = required[:l.dimensions]
		}
		given := [3]uint64{1, 1, 1}
		if copy(given[:], local); given != *required {
			return refuse("it requires the local size %v, not %v", *required, local)
		}
	}
	group := uint64(1)
	for i, n := range local {
		switch {
		case n == 0 || global[i]%n != 0:
			return refuse("the local size %v does not divide the global size %v", local, global)
		case n > device.MaxWorkItems[i]:
			return refuse("the local size %v is more than the device's %v", local, device.MaxWorkItems)
		}
		if group *= n; group > k.MaxWorkGroup {
			return refuse("the local size %v has more than the %d work-items that a group can have", local, k.MaxWorkGroup)
		}
	}
	copy(l.local[:], local)
	return nil
}

func (l *launch) setOffset(offset []uint64) error {
	fits := len(offset) == 0 || len(offset) == l.dimensions
	for i := 0; fits && i < len(offset); i++ {
		l.offset[i], fits = offset[i], devicemem.Range{Start: offset[i], Size: l.global[i]}.Valid()
	}
	if !fits {
		return fault.WorkSize.Errorf("kernel %s: the offset %v does not fit the global size %v", l.kernel.Name, offset[:min(len(offset), len(l.offset)+1)], l.global[:l.dimensions])
	}
	return nil
}

func (l *launch) prepare(u *unit) error {
	for i := range l.arguments {
		if p := l.arguments[i].pointer; p != nil {
			if _, err := u.use(u.device, p, 0); err != nil {
				return l.argumentError(fault.Pointer, i, "%w", err)
			}
		}
	}
	// Alignment is known before a new block has its storage, which is always aligned.
	return l.eachPointer(u, func(i int, at storage, lead uint64) error {
		param := &l.kernel.Params[i]
		if at.allocation != nil {
			lead = at.allocation.offset
		}
		if offset := at.offset + lead; param.Scalar != "" && param.Size > 0 && offset%param.Size != 0 {
			return l.argumentError(fault.Argument, i, "the data begins %d bytes into its device memory, which is not aligned for %s", int64(offset), param.TypeName)
		}
		return nil
	})
}

// eachPointer visits the arguments that point to device memory.
func (l *launch) eachPointer(u *unit, visit func(index int, at storage, lead uint64) error) error {
	pointers := u.pointers
	for i := range l.arguments {
		var at storage
		var lead uint64
		switch a := &l.arguments[i]; {
		case a.pointer != nil:
			at, pointers = pointers[0], pointers[1:]
		case a.mapped && u.plan.Blocks[a.item] != nil:
			item, b := &u.items[a.item], u.plan.Blocks[a.item]
			address := item.Start
			if item.Base != 0 {
				address = item.Base
			}
			// It may lie before the block; the offset then wraps, and so does the pointer.
			at, lead = storage{b.Storage.allocation, b.Storage.offset + address - b.Start}, b.Lead
		default:
			continue
		}
		if err := visit(i, at, lead); err != nil {
			return err
		}
	}
	return nil
}

func (l *launch) run(t *task, u *unit) (bool, error) {
	if l.workItems == 0 {
		return true, nil
	}
	d, k, s := u.device, l.kernel, t.session
	// A task in line for its turn is not held up again: the seat may be kept for it.
	if t.turn == nil && !t.mayQueue(d.laneOf(worker.Compute)) || !d.takeTurn(t, k.kind+uint64(bits.Len64(l.workItems))) {
		return false, nil
	}
	s.args = slices.Grow(s.args[:0], len(l.arguments))
	for i := range l.arguments {
		s.args = append(s.args, worker.Arg{Value: l.arguments[i].value, Offset: l.arguments[i].localSize})
	}
	_ = l.eachPointer(u, func(i int, at storage, _ uint64) error {
		s.args[i] = worker.Arg{Buffer: at.allocation.buffer.id, Offset: at.allocation.offset + at.offset}
		return nil
	})
	t.kernels++
	d.kernelStarted()
	t.enqueue(d, &worker.Command{
		Kind: worker.Launch, Program: k.program.id, Kernel: k.index,
		Dimensions: l.dimensions, Offset: l.offset, Global: l.global, Local: l.local, Args: s.args,
	}, nil)
	return true, nil
}

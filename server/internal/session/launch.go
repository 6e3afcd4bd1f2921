package session

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/worksize"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// launch is a kernel with its work size and arguments.
type launch struct {
	kernel    *kernel
	size      worksize.Range
	arguments []argument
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
	if l.size, err = worksize.New(request.GetGlobalSize(), request.GetLocalSize(), request.GetGlobalOffset(), k.Limits(d.info.MaxWorkItems)); err != nil {
		return fault.WorkSize.Errorf("kernel %s: %w", k.Name, err)
	}
	if err := l.setArguments(r, request.GetArguments()); err != nil {
		return err
	}
	return r.addItems(request.GetMaps()...)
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
	if l.size.Items() == 0 {
		return true, nil
	}
	d, k, s := u.device, l.kernel, t.session
	// A task in line for its turn is not held up again: the seat may be kept for it.
	if t.turn == nil && !t.mayQueue(d.laneOf(workerapi.Compute)) || !d.takeTurn(t, k.kind+uint64(bits.Len64(l.size.Items()))) {
		return false, nil
	}
	s.args = slices.Grow(s.args[:0], len(l.arguments))
	for i := range l.arguments {
		s.args = append(s.args, workerapi.Arg{Value: l.arguments[i].value, Offset: l.arguments[i].localSize})
	}
	_ = l.eachPointer(u, func(i int, at storage, _ uint64) error {
		s.args[i] = workerapi.Arg{Buffer: at.allocation.buffer.id, Offset: at.allocation.offset + at.offset}
		return nil
	})
	t.kernels++
	d.kernelStarted()
	t.enqueue(d, &workerapi.Command{
		Kind: workerapi.Launch, Program: k.program.id, Kernel: k.index,
		Range: l.size, Args: s.args,
	}, nil)
	return true, nil
}

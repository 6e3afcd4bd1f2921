package offload

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/engine/ahead"
	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// launch is one execution of a target construct.
type launch struct {
	*Construct
	linked   *linkedRegion
	kernel   *kernel
	plan     lower.Launch
	scratch  scratch
	fault    *int32
	output   output
	maps     []client.Map  // one for each item
	passed   []bool        // for each item, whether its map is passed as an argument of the kernel
	detached []hostPointer // the pointers that the region would attach, if its device could store them
	// unmapped names the pointers that matched no block, which crashHint reports if the kernel crashes.
	unmapped []string
}

func (c *Construct) launch() error {
	linked, err := c.device.link(c.region)
	if err != nil {
		return err
	}
	l := launch{Construct: c, linked: linked}
	if err := l.chooseKernel(); err != nil {
		return err
	}
	return l.run()
}

// chooseKernel settles the region's arguments, and finds the kernel that takes them.
func (l *launch) chooseKernel() (err error) {
	d := l.device
	if err := l.bindParameters(); err != nil {
		return err
	}
	d.detached.prune(l.items, d.Present)
	l.detached = l.detachPointers()
	wanted := variant{origins: string(l.chooseOrigins())}
	chosen, err := d.draft(l.linked, wanted)
	if err == nil && !chosen.Suits(l.request()) {
		wanted.asWritten = true
		chosen, err = d.draft(l.linked, wanted)
	}
	if err != nil {
		return err
	}
	if l.kernel, err = d.kernel(l.linked, chosen); err != nil {
		return err
	}
	l.dropIdleCopies()
	return nil
}

// request returns the input of lower.Kernel.Plan, except for MaxThreads and Fenceless, which need the built kernel.
func (l *launch) request() lower.Request {
	d := l.device
	return lower.Request{
		Device: d.shape, Teams: l.teams, TeamLimit: d.Teams.Load(), ThreadLimit: cmp.Or(l.threadLimit, d.ThreadLimit.Load()), StackBytes: d.limits.stackBytes,
		Value: func(index int) int64 {
			var word [8]byte
			copy(word[:], l.arguments[index].bytes)
			return ir.Truncate(int64(binary.LittleEndian.Uint64(word[:])), l.linked.closure.Region.Captures[index].Var.Type)
		},
	}
}

func (l *launch) run() (err error) {
	d, k, request := l.device, l.kernel, l.request()
	request.MaxThreads, request.Fenceless = int64(max(k.built.MaxWorkGroup(), 1)), k.Fenceless
	l.plan = k.Plan(request)
	l.matchPointers()
	if err := l.checkDetached(); err != nil {
		return err
	}
	l.dropNeedlessCopiesBack()
	args := make([]any, len(k.Params), len(k.Params)+2)
	for i, p := range k.Params {
		if args[i], err = l.value(p); err != nil {
			return err
		}
	}
	var others []client.Map
	for i, m := range l.maps {
		if !l.passed[i] && !l.items[i].isDropped() {
			others = append(others, m)
		}
	}
	ctx, permit := d.runtime.ctx, l.permit()
	if permit != nil {
		ctx = ahead.WithPermit(ctx, permit)
	}
	if l.unmapped != nil {
		ctx = ahead.WithCrashHint(ctx, l.crashHint())
	}
	if err := l.runTeams(ctx, args, others); err != nil {
		if errors.Is(err, client.ErrDeviceLost) && l.unmapped != nil {
			return fmt.Errorf("%w; %s", err, l.crashHint())
		}
		return err
	}
	d.detached.record(slices.DeleteFunc(l.detached, func(p hostPointer) bool { return !d.Present(p.address) }))
	if err := l.printOutput(); err != nil {
		return err
	}
	if permit == nil || !permit.Used {
		if err := l.checkFault(); err != nil {
			return err
		}
	}
	if l.scratch.size == 0 {
		return nil
	}
	// A kernel that was sent ahead may not have run yet. Its scratch memory can be reused anyway, since the next kernel
	// that takes the memory runs after it.
	return d.returnScratch(l.scratch)
}

// checkFault returns the error that the kernel has reported in its fault word, or nil. The kernel must have finished.
func (l *launch) checkFault() error {
	if l.fault != nil && *l.fault != 0 {
		return errors.New("on the device: " + l.kernel.Fault(uint32(*l.fault)))
	}
	return nil
}

func (l *launch) crashHint() string {
	return "nothing was mapped where these point: " + strings.Join(l.unmapped, ", ")
}

func (l *launch) value(p lower.Param) (_ any, err error) {
	d := l.device
	switch p.Source {
	case lower.CaptureValue:
		return l.arguments[p.Index].bytes, nil
	case lower.CaptureAddress:
		return l.address(p.Index), nil
	case lower.CaptureOffset:
		return l.offset(p.Index), nil
	case lower.FunctionTable:
		return l.functionTable()
	case lower.Output:
		return l.outputBuffer()
	case lower.SymbolAddress:
		return l.variableAddress(p.Symbol)
	case lower.Scratch:
		l.scratch, err = d.takeScratch(l.plan.Scratch)
		return l.scratch.at, err
	case lower.SlotOffset:
		return l.plan.Offsets[p.Index], nil
	case lower.SlotStride:
		return l.plan.Strides[p.Index], nil
	case lower.Heap:
		return d.permanent("", lower.HeapBytes, nil, clc.HeapControlBytes)
	case lower.FaultWord:
		l.fault = new(int32)
		return client.ToFrom(client.Raw(unsafe.Pointer(l.fault), 4)).Named("the kernel's error code"), nil
	case lower.ThreadCount:
		return l.plan.Threads, nil
	case lower.FirstTeam:
		return 0, nil
	case lower.TeamCount:
		return l.plan.Teams, nil
	case lower.FoldGroup:
		return l.plan.FoldGroup, nil
	case lower.TeamLimit:
		return d.Teams.Load(), nil
	case lower.DeviceNumber:
		return d.Number(), nil
	case lower.DeviceCount:
		return len(d.conn.devices), nil
	}
	return min(l.plan.ThreadLimit, 1<<31-1), nil
}

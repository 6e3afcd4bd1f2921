package offload

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/hardware"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// variant identifies one of the kernels that a region can have.
type variant struct {
	origins   string // one lower.Origin for each capture
	asWritten bool   // see lower.Target
}

// draft is a region that has been lowered for a device. It is built only if it suits a launch.
type draft struct {
	*lower.Kernel
	variant
	built atomic.Pointer[kernel]
}

// kernel is a region that has been built for a device. It never changes.
type kernel struct {
	*lower.Kernel
	program
	region  *ir.Region
	built   *client.Kernel
	closure *link.Closure

	statics       map[string]client.Ptr[byte] // by symbol
	functionTable []byte
}

// program is the text of one or more kernels, built in one of the device's dialects.
type program struct {
	*client.Program
	hardware.Dialect
}

// mostSpecialKernels limits how often a region is specialized. Once it has this many drafts, new ones take their
// lower.Usual captures as parameters instead of as constants.
const mostSpecialKernels = 8

func (d *Device) draft(l *linkedRegion, v variant) (*draft, error) {
	if found, ok := l.drafts.Load(v); ok {
		return found.(*draft), nil
	}
	origins := []lower.Origin(v.origins)
	if l.draftCount.Load() >= mostSpecialKernels && slices.Contains(origins, lower.Usual) {
		v.origins = string(bytes.ReplaceAll(origins, []byte{lower.Usual}, []byte{lower.Passed}))
		return d.draft(l, v)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if found, ok := l.drafts.Load(v); ok {
		return found.(*draft), nil
	}
	target := d.hardware().Target()
	target.AsWritten = v.asWritten
	lowered, err := lower.Specialize(l.closure.Program, target, origins)
	if err != nil {
		return nil, err
	}
	fresh := &draft{Kernel: lowered, variant: v}
	l.drafts.Store(v, fresh)
	l.draftCount.Add(1)
	return fresh, nil
}

// kernel builds a draft, unless that has been done.
func (d *Device) kernel(l *linkedRegion, from *draft) (*kernel, error) {
	if k := from.built.Load(); k != nil {
		return k, nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if k := from.built.Load(); k != nil {
		return k, nil
	}
	k, err := d.makeKernel(l, from.Kernel)
	if target := from.Target; isRefusal(err) && !target.InexactDivision && !from.Math.Fast {
		// A daemon of the first release does not report whether its device can divide with correct rounding. If the
		// driver has rejected the build, the option for that may be the cause, so try again with division in software.
		target.InexactDivision = true
		var lowered *lower.Kernel
		if lowered, err = lower.Specialize(l.closure.Program, target, []lower.Origin(from.origins)); err == nil {
			k, err = d.makeKernel(l, lowered)
		}
	}
	if err != nil {
		return nil, err
	}
	from.built.Store(k)
	return k, nil
}

func isRefusal(err error) bool {
	return errors.Is(err, client.ErrBuild) || errors.Is(err, client.ErrDriver) || errors.Is(err, client.ErrInvalid)
}

func (d *Device) makeKernel(l *linkedRegion, lowered *lower.Kernel) (_ *kernel, err error) {
	wanted := d.sourceOf(lowered)
	if err := d.hardware().Lacks(wanted.Needs); err != nil {
		return nil, err
	}
	k := &kernel{Kernel: lowered, region: l.closure.Region, closure: l.closure}
	for _, symbol := range k.Functions {
		k.functionTable = binary.LittleEndian.AppendUint64(k.functionTable, uint64(l.closure.Addresses[symbol]))
	}
	if k.statics, err = d.prepareVariables(k); err != nil {
		return nil, err
	}
	var name string
	if k.program, name, err = d.programFor(l.region, wanted); err != nil {
		return nil, err
	}
	k.built, err = k.Program.Kernel(name)
	return k, err
}

// programFor returns a program that holds a kernel of a region, and the kernel's name in it.
func (d *Device) programFor(r *region, wanted source) (p program, name string, err error) {
	key := wanted.key()
	if p, found := r.programs[key]; found {
		return p, wanted.Kernel, nil
	}
	need := d.beginNeed(r.key)
	defer need.end()
	if p, name = need.fromBatch(key); name != "" {
		return p, name, nil
	}
	if p, err = d.buildAlone(wanted); err == nil {
		r.programs[key] = p
	}
	return p, wanted.Kernel, err
}

// buildAlone uses the first dialect that the driver accepts.
func (d *Device) buildAlone(s source) (p program, err error) {
	for _, p.Dialect = range d.hardware().Dialects(s.Needs) {
		if p.Program, err = d.Build(d.runtime.ctx, s.Text, slices.Concat(p.Options, s.options)...); !isRefusal(err) {
			break
		}
	}
	return p, err
}

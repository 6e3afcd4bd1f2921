package client

import (
	"fmt"
	"slices"
	"strings"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// explainedItems of one construct are printed; a mapper can name thousands.
const explainedItems = 64

// explain prints what an operation is about to do, for TOFROM_INFO.
func (w *watch) explain(e *Event) {
	o := e.task.op
	var text strings.Builder
	fmt.Fprintf(&text, "#%d %s", e.id, e.task.name)
	if len(o.parts) > 0 {
		fmt.Fprintf(&text, " on device %d", o.parts[0].device.number)
	}
	if size := o.deviceBytes(); size > 0 {
		fmt.Fprintf(&text, " of %d bytes", size)
	}
	if launch := o.message.GetLaunch(); launch != nil {
		fmt.Fprintf(&text, ": launch %s, global %v", launch.GetKernel(), launch.GetGlobalSize())
		if local := launch.GetLocalSize(); len(local) > 0 {
			fmt.Fprintf(&text, ", local %v", local)
		}
	}
	if len(o.parts) > 0 {
		fmt.Fprintf(&text, "; %d bytes to the device, %d bytes back", o.in.size, o.out.size)
	}
	shown := 0
	for i := range o.parts {
		p := &o.parts[i]
		for item := range p.items {
			if shown++; shown <= explainedItems {
				fmt.Fprintf(&text, "\n  %v %s, %d bytes: %s", p.items[item].Type, p.sources[item].label(), p.items[item].Packed(), p.explain(item))
			}
		}
	}
	if shown > explainedItems {
		fmt.Fprintf(&text, "\n  and %d more items", shown-explainedItems)
	}
	w.conn.logf("%s", text.String())
}

// deviceBytes returns the size of an allocation, a fill or a copy; else 0.
func (o *operation) deviceBytes() uint64 {
	m, rect := o.message, o.message.GetMemcpyRect()
	return max(m.GetAlloc().GetSize(), m.GetMemset().GetSize(), m.GetMemcpy().GetSize(),
		packedSize(devicemem.Rect{ElementSize: rect.GetElementSize(), Volume: rect.GetVolume()}))
}

func (p *part) explain(index int) string {
	item, block := &p.items[index], p.plan.Blocks[index]
	to, from := copiedBytes(p.plan.To, index), copiedBytes(p.plan.From, index)
	var said []string
	switch {
	case p.construct == devicemem.Update && to+from < item.Packed():
		said = append(said, fmt.Sprintf("%d bytes are absent", item.Packed()-to-from))
	case p.construct == devicemem.Update:
		said = append(said, "present")
	case block == nil:
		said = append(said, "absent")
	default:
		said = append(said, p.explainCount(block))
	}
	if to > 0 {
		said = append(said, fmt.Sprintf("copy %d bytes to the device", to))
	}
	if from > 0 {
		said = append(said, fmt.Sprintf("copy %d bytes back", from))
	}
	if to+from == 0 {
		said = append(said, "no copy")
	}
	if slices.ContainsFunc(p.plan.Attaches, func(a devicemem.Attach[unsafe.Pointer]) bool { return a.Pointer == item.Pointer }) {
		said = append(said, fmt.Sprintf("attach the pointer at %#x", item.Pointer))
	}
	return strings.Join(said, "; ")
}

func (p *part) explainCount(block *devicemem.Block[unsafe.Pointer]) string {
	state := "present"
	if slices.Contains(p.plan.Created, block) {
		state = "new"
	}
	before, finite := block.Count()
	switch after := p.plan.CountAfter(block); {
	case slices.Contains(p.plan.Removed, block) && !finite:
		return "removed"
	case !finite || p.construct == devicemem.Declare:
		return state + ", count infinite"
	case p.construct == devicemem.Region:
		return fmt.Sprintf("%s, count %d -> %d -> %[2]d", state, before, before+1)
	case after == 0:
		return fmt.Sprintf("%s, count %d -> 0, removed", state, before)
	default:
		return fmt.Sprintf("%s, count %d -> %d", state, before, after)
	}
}

func copiedBytes(copies []devicemem.Copy[unsafe.Pointer], item int) (bytes uint64) {
	for _, c := range copies {
		if c.Item == item {
			bytes += c.Host.Packed()
		}
	}
	return bytes
}

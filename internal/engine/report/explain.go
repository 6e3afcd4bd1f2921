package report

import (
	"fmt"
	"slices"
	"strings"
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/hostmem"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// explainedItems bounds the items that are printed for one construct, since a mapper
// can name thousands.
const explainedItems = 64

// explain prints what an operation is about to do, for TOFROM_INFO.
func (w *Reporter) explain(t *engine.Task) {
	o := t.Operation
	var text strings.Builder
	fmt.Fprintf(&text, "#%d %s", t.ID(), t.Name)
	if len(o.Data) > 0 {
		fmt.Fprintf(&text, " on device %d", w.deviceNumber(o))
	}
	if size := deviceBytes(o.Message); size > 0 {
		fmt.Fprintf(&text, " of %d bytes", size)
	}
	if launch := o.Message.GetLaunch(); launch != nil {
		fmt.Fprintf(&text, ": launch %s, global %v", launch.GetKernel(), launch.GetGlobalSize())
		if local := launch.GetLocalSize(); len(local) > 0 {
			fmt.Fprintf(&text, ", local %v", local)
		}
	}
	if len(o.Data) > 0 {
		in, out := o.Transfers()
		fmt.Fprintf(&text, "; %d bytes to the device, %d bytes back", in.Size(), out.Size())
	}
	shown := 0
	for i := range o.Data {
		d := &o.Data[i]
		for item := range d.Items {
			if shown++; shown <= explainedItems {
				fmt.Fprintf(&text, "\n  %v %s, %d bytes: %s", d.Items[item].Type, label(&d.Sources[item]), d.Items[item].Packed(), explainItem(d, item))
			}
		}
	}
	if shown > explainedItems {
		fmt.Fprintf(&text, "\n  and %d more items", shown-explainedItems)
	}
	w.logf("%s", text.String())
}

// deviceBytes returns the size of an allocation, a fill or a copy; else 0.
func deviceBytes(m *pb.Operation) uint64 {
	selected := m.GetMemcpyRect().GetElementSize()
	for _, n := range m.GetMemcpyRect().GetVolume() {
		selected *= n
	}
	return max(m.GetAlloc().GetSize(), m.GetCreateMemory().GetSize(), m.GetMemset().GetSize(), m.GetMemcpy().GetSize(), selected)
}

// explainItem describes the state in which a construct finds one item, and what it copies.
func explainItem(d *engine.HostData, index int) string {
	plan := d.Plan()
	item, block := &d.Items[index], plan.Blocks[index]
	to, from := copiedBytes(plan.To, index), copiedBytes(plan.From, index)
	var said []string
	switch {
	case d.Construct == devicemem.Update && to+from < item.Packed():
		said = append(said, fmt.Sprintf("%d bytes are absent", item.Packed()-to-from))
	case d.Construct == devicemem.Update:
		said = append(said, "present")
	case block == nil:
		said = append(said, "absent")
	default:
		said = append(said, explainCount(d, block))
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
	if slices.ContainsFunc(plan.Attaches, func(a devicemem.Attach[unsafe.Pointer]) bool { return a.Pointer == item.Pointer }) {
		said = append(said, fmt.Sprintf("attach the pointer at %#x", item.Pointer))
	}
	return strings.Join(said, "; ")
}

func explainCount(d *engine.HostData, block *hostmem.Block) string {
	plan, state := d.Plan(), "present"
	if slices.Contains(plan.Created, block) {
		state = "new"
	}
	before, finite := block.Count()
	switch after := plan.CountAfter(block); {
	case slices.Contains(plan.Removed, block) && !finite:
		return "removed"
	case !finite || d.Construct == devicemem.Declare:
		return state + ", count infinite"
	case d.Construct == devicemem.Region:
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

package session

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

type mapRequest interface {
	GetDevice() uint32
	GetMaps() []*pb.MapItem
}

func (s *Session) mapRecipe(construct devicemem.Construct, request mapRequest) (*recipe, error) {
	d, err := s.device(request.GetDevice())
	if err != nil {
		return nil, err
	}
	r := &recipe{device: d, construct: construct}
	return r, r.addItems(request.GetMaps()...)
}

func (r *recipe) addItems(maps ...*pb.MapItem) error {
	if n := len(r.items) + len(maps); n > wire.MaxItems {
		return fault.Limit.Errorf("a construct has %d items; the most is %d", n, wire.MaxItems)
	}
	for _, m := range maps {
		if len(m.GetData()) > 0 {
			r.data = append(append(r.data, make([][]byte, len(r.items)-len(r.data))...), m.GetData())
		}
		r.items = append(r.items, mapproto.Decode(m))
	}
	return nil
}

// takeData adds a part of the data that came with an item to the task's input.
func (t *task) takeData(r *recipe, item int, part devicemem.Range, whole uint64) error {
	if t.input.announced != 0 {
		return nil
	}
	var data []byte
	if item < len(r.data) {
		data = r.data[item]
	}
	if uint64(len(data)) != whole {
		return fault.Invalid.Errorf("item %d must be copied to the device, so it needs all its %d bytes of data, but has %d", item, whole, len(data))
	}
	t.input.parts = append(t.input.parts, data[part.Start:part.End()])
	return nil
}

// prepareMaps turns the plan into needs and flows.
func (u *unit) prepareMaps(t *task) error {
	p, d := u.plan, u.device
	if len(p.Attaches) > 0 && !d.info.SVM {
		return fault.Unsupported.Errorf("cannot attach the pointer at %#x: pointers stored in device memory need shared virtual memory, which device %d (%s) lacks",
			p.Attaches[0].Pointer, d.number, d.info.Name)
	}
	if len(p.Created) > 0 {
		u.needs, u.temporary = make([]need, len(p.Created)), u.construct == devicemem.Region
	}
	for i, b := range p.Created {
		u.needs[i] = need{size: b.Size, lead: b.Lead}
	}
	for _, c := range p.To {
		part := devicemem.Range{Start: c.Offset, Size: c.Host.Packed()}
		if err := t.takeData(u.recipe, c.Item, part, u.items[c.Item].Packed()); err != nil {
			return err
		}
		u.to = u.to.add(d, mappedTransfer(c.Block, c.Host))
	}
	for _, c := range p.From {
		u.from = u.from.add(d, mappedTransfer(c.Block, c.Host))
	}
	return nil
}

// mappedTransfer leaves the device's side to place, for the block may be new.
func mappedTransfer(b *block, host devicemem.Layout) transfer {
	return transfer{span: span{Layout: host}, host: host.Start, block: b}
}

// place gives new blocks their storage, and attaches pointers.
func (u *unit) place() {
	for i, b := range u.plan.Created {
		b.Storage = storage{allocation: u.got[i]}
	}
	for i := range u.plan.Attaches {
		a := &u.plan.Attaches[i]
		target := a.Target.Storage
		a.Set(target.allocation.extent().Start + target.offset + a.Offset)
		if !a.Copied {
			pointer := devicemem.Layout{Range: devicemem.Range{Start: a.Pointer, Size: devicemem.PointerSize}}
			u.attach = u.attach.add(u.device, mappedTransfer(a.Block, pointer))
			u.attach.literal = true
		}
	}
	for _, f := range [...]*flow{u.to, u.attach, u.from} {
		for i := 0; f != nil && i < len(f.transfers); i++ {
			x := &f.transfers[i]
			x.Start -= x.block.Start
			x.span = x.block.Storage.span(x.Layout)
		}
	}
}

func (u *unit) endMaps(succeeded bool) {
	u.plan.End(succeeded)
	if !succeeded || u.construct == devicemem.Region {
		return
	}
	for _, a := range u.got {
		a.publish()
	}
	u.got = nil // the table owns them now
	for _, b := range u.plan.Removed {
		b.Storage.allocation.retire()
	}
}

// namedBytes returns what the unit would copy if nothing were present.
func (u *unit) namedBytes() (bytes uint64) {
	if u.plan == nil {
		return 0
	}
	for i, b := range u.plan.Blocks {
		for _, direction := range [...]devicemem.MapType{devicemem.To, devicemem.From} {
			if item := &u.items[i]; b != nil && item.Type.Copies(direction) {
				bytes += item.Intersect(b.Range).Size
			}
		}
	}
	return bytes
}

func (t *task) isPresent(r *pb.IsPresentRequest) error {
	d, err := t.session.device(r.GetDevice())
	if err == nil {
		b := d.table.Find(devicemem.Range{Start: r.GetHostAddress(), Size: r.GetSize()})
		t.result.Response = &pb.Result_IsPresent{IsPresent: &pb.IsPresentResponse{Present: b != nil}}
	}
	return err
}

func (t *task) getMappedPtr(r *pb.GetMappedPtrRequest) error {
	d, err := t.session.device(r.GetDevice())
	if err != nil {
		return err
	}
	pointer := &pb.DevicePointer{Device: r.GetDevice()}
	if b := d.table.Find(devicemem.Range{Start: r.GetHostAddress()}); b != nil {
		pointer = b.Storage.allocation.pointer(b.Storage.offset + r.GetHostAddress() - b.Start)
	}
	t.result.Response = &pb.Result_GetMappedPtr{GetMappedPtr: &pb.GetMappedPtrResponse{Pointer: pointer}}
	return nil
}

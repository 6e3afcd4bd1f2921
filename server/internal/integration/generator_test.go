package integration

import (
	"math"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// harmless touches no memory, so that a worker's crash is always the daemon's fault.
const harmless = `kernel void k(global int *x, int n) {}
kernel void plane(global int *x, image2d_t image, sampler_t sampler) {}
kernel void row(global int *x, write_only image1d_buffer_t image, sampler_t sampler) {}`

// A generator turns a fuzzer's bytes into operations. It fills every field that
// the protocol has, by reflection, and mostly with values that get past the first
// check: handles that the session gave out, and small ranges that meet.
type generator struct {
	entropy  []byte
	handles  map[string][]uint64 // by the name of the field that they came in
	pointers []*pb.DevicePointer
	image    *pb.DevicePointer // the newest
}

// choose returns a number below n, and 0 once the entropy is used up.
func (g *generator) choose(n int) int {
	if len(g.entropy) == 0 {
		return 0
	}
	choice := int(g.entropy[0]) % n
	g.entropy = g.entropy[1:]
	return choice
}

func (g *generator) oneIn(n int) bool { return g.choose(n) == n-1 }

func pick[T any](g *generator, choices ...T) T { return choices[g.choose(len(choices))] }

func (g *generator) operation() *pb.Operation {
	op := new(pb.Operation)
	m := op.ProtoReflect()
	if g.oneIn(2) {
		g.fill(m)
	} else { // the kinds that have the most ways to fail
		field := m.Descriptor().Fields().ByName(pick[protoreflect.Name](g, "launch", "launch", "map_enter", "map_exit", "update",
			"alloc", "associate", "memset", "memcpy", "memcpy_rect", "replay_graph", "create_memory", "fill_image"))
		g.fill(m.Mutable(field).Message())
	}
	if !g.oneIn(4) {
		op.Input = nil
		op.InputSize *= uint64(g.choose(2))
	}
	if build := op.GetBuild(); build != nil && !g.oneIn(16) { // only a cached build is quick
		build.Source, build.Options, build.Units = harmless, nil, nil
		if g.oneIn(2) {
			build.Source, build.Units = "", []*pb.Unit{{Source: harmless}, {Options: []string{"-DN=1"}}}[:1+g.choose(2)]
		}
	}
	return op
}

// mend makes the fields of a message agree with each other, as chance seldom would.
func (g *generator) mend(message proto.Message) {
	retype := func(items []*pb.MapItem, types ...pb.MapType) {
		for _, item := range items {
			item.Type = pick(g, types...)
		}
	}
	const to, from, alloc = pb.MapType_MAP_TYPE_TO, pb.MapType_MAP_TYPE_FROM, pb.MapType_MAP_TYPE_ALLOC
	switch m := message.(type) {
	case *pb.LaunchRequest:
		item := new(pb.MapItem)
		g.fill(item.ProtoReflect())
		m.Arguments, m.Maps = []*pb.Argument{mapItem(item), integer(1)}, m.GetMaps()[:g.choose(len(m.GetMaps())+1)]
		retype(append(m.GetMaps(), item), to, from, alloc, pb.MapType_MAP_TYPE_TOFROM)
		if g.image != nil && g.oneIn(4) {
			g.passImage(m)
		}
	case *pb.MapEnterRequest:
		retype(m.GetMaps(), to, alloc)
	case *pb.MapExitRequest:
		retype(m.GetMaps(), from, pb.MapType_MAP_TYPE_RELEASE, pb.MapType_MAP_TYPE_DELETE)
	case *pb.UpdateRequest:
		retype(m.GetMaps(), to, from)
	case *pb.BuildRequest:
		if len(m.GetUnits()) > 0 {
			m.Source, m.Options = "", pick(g, nil, []string{"-cl-finite-math-only"}, []string{"-create-library"})
		}
	case *pb.Dependence:
		m.Kind = max(m.GetKind()%7, 1)
	case *pb.CreateMemoryRequest:
		g.mendCreation(m)
	case *pb.FillImageRequest:
		m.Color, m.Origin, m.Region = make([]byte, workerapi.ColorSize), []uint64{g.number("offsets"), 0, 0}, []uint64{g.number("region"), g.number("region"), 1}
		if g.image != nil && g.oneIn(2) {
			m.Image = g.image
		}
	case *pb.MemsetRequest:
		m.Pattern = make([]byte, pick(g, 0, 0, 1, 8, 128))
	case *pb.MemcpyRectRequest:
		elements := m.GetElementSize()
		for _, count := range m.GetVolume() {
			elements *= count
		}
		m.Data = make([]byte, min(elements, 1<<10))
		for _, array := range []*pb.RectArray{m.GetDst(), m.GetSrc()} {
			if array != nil {
				g.mendArray(array, len(m.GetVolume()))
			}
		}
	}
}

// passImage turns a launch into one that takes the newest image, whether or not its type fits.
func (g *generator) passImage(m *pb.LaunchRequest) {
	const noAddressing, nearest = 0x1130, 0x1140
	sampler := &pb.Sampler{NormalizedCoordinates: g.oneIn(2), AddressingMode: noAddressing + uint32(g.choose(6)), FilterMode: nearest + uint32(g.choose(3))}
	m.Kernel, m.Arguments = pick(g, "plane", "row"), []*pb.Argument{
		{Value: &pb.Argument_Pointer{Pointer: pick(g, g.pointers...)}}, {Value: &pb.Argument_Pointer{Pointer: g.image}}, {Value: &pb.Argument_Sampler{Sampler: sampler}},
	}
}

func (g *generator) mendArray(array *pb.RectArray, rank int) {
	array.Offsets, array.Dimensions, array.Pitches = nil, nil, nil
	if g.oneIn(2) {
		for i := rank - 1; i > 0; i-- {
			array.Pitches = append(array.Pitches, uint64(i)*g.number("pitches"))
		}
		return
	}
	for range rank {
		array.Offsets, array.Dimensions = append(array.Offsets, g.number("offsets")), append(array.Dimensions, g.number("dimensions"))
	}
}

// mendCreation asks for a buffer, or for an image with bytes or with four of them as its pixels.
func (g *generator) mendCreation(m *pb.CreateMemoryRequest) {
	if g.oneIn(3) {
		m.Image, m.ImageBuffer = nil, nil
		return
	}
	const orderR, orderRGBA, unsigned8 = 0x10B0, 0x10B5, 0x10DA
	kind := workerapi.Image2D + workerapi.ImageType(g.choose(6))
	m.Size, m.Image = 0, &pb.ImageShape{
		Type: uint32(kind), Access: 1 << g.choose(3), Width: g.number("width"), Rows: 1, Slices: 1,
		Format: &pb.ImageFormat{ChannelOrder: pick[uint32](g, orderR, orderRGBA), ChannelType: unsigned8},
	}
	if kind != workerapi.Image1DBuffer {
		m.ImageBuffer = nil
	}
	if kind != workerapi.Image1D && kind != workerapi.Image1DBuffer {
		m.Image.Rows = g.number("rows")
	}
	if kind == workerapi.Image3D || kind == workerapi.Image2DArray {
		m.Image.Slices = g.number("slices")
	}
}

func (g *generator) fill(m protoreflect.Message) {
	if pointer, is := m.Interface().(*pb.DevicePointer); is && len(g.pointers) > 0 && !g.oneIn(32) {
		proto.Merge(pointer, pick(g, g.pointers...))
		pointer.Address += pick[uint64](g, 0, 0, 0, 0, 0, 4, 16, 64)
		return
	}
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		switch field := fields.Get(i); {
		case field.ContainingOneof() != nil, field.IsMap(), g.omits(field.Name()):
		case field.IsList():
			for list, n := m.Mutable(field).List(), pick(g, 1, 1, 1, 1, 2, 2, 3, 0); list.Len() < n; {
				list.Append(g.value(m, field, list.NewElement()))
			}
		default:
			m.Set(field, g.value(m, field, m.NewField(field)))
		}
	}
	if oneofs := m.Descriptor().Oneofs(); oneofs.Len() > 0 && !g.oneIn(64) {
		choices := oneofs.Get(0).Fields()
		field := choices.Get(g.choose(choices.Len()))
		m.Set(field, g.value(m, field, m.NewField(field)))
	}
	if !g.oneIn(8) {
		g.mend(m.Interface())
	}
}

func (g *generator) omits(name protoreflect.Name) bool {
	switch name {
	case "session", "id":
		return true
	case "options", "local_size", "strides", "base", "bias", "present", "allocator", "stream", "wait_for", "error", "replacements":
		return !g.oneIn(6)
	case "element_type":
		return !g.oneIn(4)
	case "schedule", "hold", "implicit", "pinned":
		return !g.oneIn(3)
	}
	return g.oneIn(64)
}

func (g *generator) value(parent protoreflect.Message, field protoreflect.FieldDescriptor, blank protoreflect.Value) protoreflect.Value {
	switch field.Kind() {
	case protoreflect.MessageKind:
		g.fill(blank.Message())
		return blank
	case protoreflect.BoolKind:
		return protoreflect.ValueOf(g.oneIn(2))
	case protoreflect.EnumKind:
		return protoreflect.ValueOf(protoreflect.EnumNumber(g.choose(field.Enum().Values().Len() + 1)))
	case protoreflect.StringKind:
		usual := map[protoreflect.Name]string{"source": harmless, "kernel": "k", "options": "-DN=1", "element_type": "int"}[field.Name()]
		return protoreflect.ValueOf(pick(g, usual, usual, usual, usual, usual, usual, "", "\x00("))
	case protoreflect.BytesKind:
		size := 4 * uint64(g.choose(33))
		if sibling := parent.Descriptor().Fields().ByName("size"); sibling != nil && !g.oneIn(16) {
			size = min(parent.Get(sibling).Uint(), 1<<19)
		}
		return protoreflect.ValueOf(make([]byte, size))
	case protoreflect.Uint32Kind:
		return protoreflect.ValueOf(pick[uint32](g, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, math.MaxUint32))
	case protoreflect.DoubleKind:
		return protoreflect.ValueOf(pick(g, 1, 0.5, math.NaN(), math.Inf(-1)))
	case protoreflect.Uint64Kind:
		return protoreflect.ValueOf(g.number(string(field.Name())))
	default:
		return protoreflect.ValueOf(int64(g.number(string(field.Name()))))
	}
}

func (g *generator) number(name string) uint64 {
	if g.oneIn(48) {
		if name == "global_size" { // a vast grid is no fault, only slow
			return pick[uint64](g, 0, 2)
		}
		return pick[uint64](g, 0, 1, 3, 300_000, 3<<20, 1<<31, 1<<32, 1<<63, math.MaxUint64-3, math.MaxUint64)
	}
	switch name {
	case "events", "wait_for":
		name = "event"
	case "fallback_allocator":
		name = "allocator"
	case "address", "host_address", "base", "pointer":
		return 1<<12 + 64*uint64(g.choose(8)) + pick[uint64](g, 0, 0, 0, 8)
	case "size", "input_size", "pool_size", "bytes":
		return pick[uint64](g, 32, 32, 32, 8, 16, 64, 256)
	case "global_size", "local_size": // PoCL compiles a kernel anew for each size of work-group
		return 1
	case "offsets":
		return uint64(g.choose(2))
	case "dimensions", "rows":
		return 4
	case "width", "pitches":
		return pick[uint64](g, 8, 16, 12)
	case "name":
		return uint64(g.choose(256))
	}
	if known := g.handles[name]; len(known) > 0 {
		if g.oneIn(2) {
			return known[0]
		}
		return pick(g, known[max(0, len(known)-4):]...)
	}
	return pick[uint64](g, 1, 2)
}

// learnName keeps a pointer to the memory that a request has created.
func (g *generator) learnName(created *pb.CreateMemoryRequest) {
	pointer := &pb.DevicePointer{Device: created.GetDevice(), Name: created.GetName()}
	if created.GetImage() != nil {
		g.image = pointer
	}
	g.learn(pointer.ProtoReflect())
}

// learn keeps the handles and pointers of a response.
func (g *generator) learn(m protoreflect.Message) {
	if pointer, is := m.Interface().(*pb.DevicePointer); is {
		if pointer.GetAddress() != 0 || pointer.GetName() != 0 {
			g.pointers = append(g.pointers[max(0, len(g.pointers)-5):], pointer)
		}
		return
	}
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch name := string(field.Name()); {
		case field.IsList():
		case field.Message() != nil:
			g.learn(value.Message())
		case slices.Contains([]string{"program", "allocator", "graph", "event", "stream"}, name):
			g.handles[name] = append(g.handles[name], value.Uint())
		}
		return true
	})
}

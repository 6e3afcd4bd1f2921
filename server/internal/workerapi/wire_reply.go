package workerapi

import (
	"math"
	"slices"
)

const (
	maxReply   = 8 << 20
	maxMessage = 4 << 20 // longer compiler logs lose their end
	maxDevices = 1024
	maxLanes   = 16
)

// Greeting is a worker's first reply.
type Greeting struct {
	Failure string // why the worker cannot serve; empty if it can
	Devices []Device
	Missing []string // protections that the kernel lacks
}

func (e *encoder) greeting(g *Greeting) {
	start := e.begin()
	e.texts(g.Failure)
	e.count(len(g.Missing))
	e.texts(g.Missing...)
	e.count(len(g.Devices))
	for i := range g.Devices {
		v := &g.Devices[i]
		e.texts(v.Name, v.Vendor, v.Platform, v.Type, v.Version, v.DriverVersion)
		e.numbers(v.ComputeUnits, v.Memory, v.MaxAllocation, v.LocalMemory, v.MaxWorkGroup)
		e.numbers(v.MaxWorkItems[:]...)
		e.flag(v.SVM)
		e.flag(v.FP64)
		e.count(len(v.Extensions))
		e.texts(v.Extensions...)
		e.properties(v.Properties)
		e.imageSupport(&v.Images)
	}
	e.end(start)
}

func decodeGreeting(frame []byte) (Greeting, error) {
	d := decoder{rest: frame}
	g := Greeting{Failure: d.text(), Missing: d.names()}
	for range d.upTo(min(maxDevices, len(d.rest))) {
		v := Device{Name: d.text(), Vendor: d.text(), Platform: d.text(), Type: d.text(), Version: d.text(), DriverVersion: d.text()}
		d.numbers(&v.ComputeUnits, &v.Memory, &v.MaxAllocation, &v.LocalMemory, &v.MaxWorkGroup,
			&v.MaxWorkItems[0], &v.MaxWorkItems[1], &v.MaxWorkItems[2])
		v.SVM, v.FP64, v.Extensions = d.flag(), d.flag(), d.names()
		v.Properties, v.Images = d.properties(), d.imageSupport()
		g.Devices = append(g.Devices, v)
	}
	return g, d.finish()
}

func (d *decoder) names() []string {
	var names []string
	for range d.count(2) {
		names = append(names, d.text())
	}
	return names
}

// AppendCompletion appends c to replies that are bound for [Link.Send].
func AppendCompletion(replies []byte, c *Completion) []byte {
	e := encoder(replies)
	start := e.begin()
	e.numbers(c.ID, uint64(c.Status), uint64(c.Start), uint64(c.End-c.Start), c.Address)
	e.texts(c.Message[:min(len(c.Message), maxMessage)])
	e.flag(c.Cached)
	e.count(len(c.Kernels))
	for i := range c.Kernels {
		k := &c.Kernels[i]
		e.texts(k.Name, k.Attributes)
		e.numbers(k.PrivateMemory, k.PreferredMultiple)
		e.numbers(k.MaxWorkGroup, k.GroupCeiling, k.LocalMemory)
		e.numbers(k.RequiredWorkGroup[:]...)
		e.count(len(k.Params))
		for _, p := range k.Params {
			e.texts(p.Name, p.TypeName, p.Scalar)
			e.numbers(uint64(p.Space), uint64(p.Lanes), p.Size)
			e.flag(p.Const)
			e.declaration(p.Declared)
			e.numbers(uint64(p.ImageType))
			e.flag(p.Depth)
		}
	}
	if len(e)-start > maxReply {
		return AppendCompletion(replies, &Completion{ID: c.ID, Status: BuildFailed, Message: "the signatures of the program's kernels take more than 8 MiB"})
	}
	e.end(start)
	return e
}

func decodeCompletion(frame []byte) (Completion, error) {
	d := decoder{rest: frame}
	c := Completion{ID: d.number(), Status: Status(d.upTo(int(CacheFailed))), Start: int64(d.number())}
	c.End = c.Start + int64(d.number())
	c.Address, c.Message, c.Cached = d.number(), d.text(), d.flag()
	if c.Start < 0 || c.End < c.Start || len(c.Message) > maxMessage {
		d.fail()
	}
	for n := d.count(7); n > 0 && !d.bad; n-- {
		k := Kernel{Name: d.text(), Attributes: d.text(), PrivateMemory: d.number(), PreferredMultiple: d.number()}
		d.numbers(&k.MaxWorkGroup, &k.GroupCeiling, &k.LocalMemory, &k.RequiredWorkGroup[0], &k.RequiredWorkGroup[1], &k.RequiredWorkGroup[2])
		for n := d.count(7); n > 0 && !d.bad; n-- {
			k.Params = append(k.Params, d.param())
		}
		c.Kernels = append(c.Kernels, k)
	}
	return c, d.finish()
}

// Scalars returns the values of Param.Scalar.
func Scalars() []string {
	return []string{"char", "uchar", "short", "ushort", "int", "uint", "long", "ulong", "half", "float", "double"}
}

func (d *decoder) param() Param {
	p := Param{Name: d.text(), TypeName: d.text(), Scalar: d.text()}
	p.Space, p.Lanes, p.Size, p.Const = Space(d.upTo(int(Unsupported))), d.upTo(maxLanes), d.number(), d.flag()
	p.Declared, p.ImageType, p.Depth = d.declaration(), ImageType(d.constant()), d.flag()
	builtIn := slices.Contains(Scalars(), p.Scalar) && p.Lanes > 0 && p.Size > 0
	if p.Space == 0 || p.Size > math.MaxInt64 || !builtIn && (p.Scalar != "" || p.Lanes != 0) {
		d.fail()
	}
	return p
}

func (e *encoder) declaration(v Declaration) {
	e.texts(v.Type)
	e.numbers(uint64(v.Address), uint64(v.Access), v.TypeQualifiers)
}

func (d *decoder) declaration() Declaration {
	return Declaration{Type: d.text(), Address: uint32(d.upTo(math.MaxInt32)), Access: uint32(d.upTo(math.MaxInt32)), TypeQualifiers: d.number()}
}

package worker

import "math"

// command appends c with only the fields that its kind reads.
func (e *encoder) command(c *Command) {
	start := e.begin()
	e.numbers(uint64(c.Kind), c.ID, uint64(c.Device), c.Task, uint64(len(c.After)))
	e.numbers(c.After...)
	switch c.Kind {
	case Build:
		e.numbers(c.Program)
		e.texts(c.Source)
		e.count(len(c.Options))
		e.texts(c.Options...)
	case Discard:
		e.numbers(c.Program)
	case Allocate, Free:
		e.numbers(c.Buffer, c.Size)
		e.flag(c.Pinned)
	case Write, Read, Copy:
		b := &c.Box
		e.numbers(uint64(c.Queue), c.Buffer, c.SrcBuffer, b.Width, b.Rows, b.Slices,
			b.Src.Offset, b.Src.RowPitch, b.Src.SlicePitch, b.Dst.Offset, b.Dst.RowPitch, b.Dst.SlicePitch)
	case Fill:
		e.numbers(uint64(c.Queue), c.Buffer, c.Box.Dst.Offset, c.Size, uint64(c.Value))
	case Launch:
		e.numbers(c.Program, uint64(c.Kernel), uint64(c.Dimensions), c.Offset[0], c.Offset[1], c.Offset[2],
			c.Global[0], c.Global[1], c.Global[2], c.Local[0], c.Local[1], c.Local[2], uint64(len(c.Args)))
		for i := range c.Args {
			arg := &c.Args[i]
			e.numbers(arg.Buffer, arg.Offset, uint64(len(arg.Value)))
			*e = append(*e, arg.Value...)
		}
	case Forget:
	}
	e.end(start)
}

// decodeCommand overwrites c and reuses its slices. The values of its Args point into frame.
func decodeCommand(frame []byte, c *Command) error {
	d := decoder{rest: frame}
	*c = Command{After: c.After[:0], Args: c.Args[:0]}
	c.Kind, c.ID, c.Device, c.Task = Kind(d.upTo(int(Forget))), d.number(), d.upTo(math.MaxInt32), d.number()
	for range d.count(1) {
		c.After = append(c.After, d.number())
	}
	switch c.Kind {
	case Build:
		c.Program, c.Source = d.number(), string(d.bytes())
		for range d.count(1) {
			c.Options = append(c.Options, string(d.bytes()))
		}
	case Discard:
		c.Program = d.number()
	case Allocate, Free:
		c.Buffer, c.Size, c.Pinned = d.number(), d.number(), d.flag()
	case Write, Read, Copy:
		b := &c.Box
		c.Queue = Queue(d.upTo(int(Queues - 1)))
		d.numbers(&c.Buffer, &c.SrcBuffer, &b.Width, &b.Rows, &b.Slices,
			&b.Src.Offset, &b.Src.RowPitch, &b.Src.SlicePitch, &b.Dst.Offset, &b.Dst.RowPitch, &b.Dst.SlicePitch)
	case Fill:
		c.Queue = Queue(d.upTo(int(Queues - 1)))
		d.numbers(&c.Buffer, &c.Box.Dst.Offset, &c.Size)
		c.Value = byte(d.upTo(math.MaxUint8))
	case Launch:
		c.Program, c.Kernel, c.Dimensions = d.number(), d.upTo(math.MaxInt32), d.upTo(math.MaxInt32)
		d.numbers(&c.Offset[0], &c.Offset[1], &c.Offset[2], &c.Global[0], &c.Global[1], &c.Global[2], &c.Local[0], &c.Local[1], &c.Local[2])
		for range d.count(3) {
			c.Args = append(c.Args, Arg{Buffer: d.number(), Offset: d.number(), Value: d.bytes()})
		}
	case Forget:
	default:
		d.fail()
	}
	return d.finish()
}

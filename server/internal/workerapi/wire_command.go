package workerapi

import "math"

// command appends c with only the fields that its kind reads.
func (e *encoder) command(c *Command) {
	start := e.begin()
	e.numbers(uint64(c.Kind), c.ID, uint64(c.Device), c.Task, uint64(len(c.After)))
	e.numbers(c.After...)
	switch c.Kind {
	case Build:
		e.numbers(c.Program)
		e.source(c.Source, c.Options)
		e.flag(c.CheckOnly)
		e.flag(c.OpaquePointers)
		e.count(len(c.Units))
		for _, u := range c.Units {
			e.source(u.Source, u.Options)
		}
	case Discard:
		e.numbers(c.Program)
	case Allocate, Free:
		e.numbers(c.Buffer, c.Size, c.SrcBuffer, c.Box.Src.Offset)
		e.flag(c.Pinned)
		e.image(c.Image)
	case Write, Read, Copy, FillImage:
		b := &c.Box
		e.numbers(uint64(c.Queue), c.Buffer, c.SrcBuffer, b.Width, b.Rows, b.Slices,
			b.Src.Offset, b.Src.RowPitch, b.Src.SlicePitch, b.Dst.Offset, b.Dst.RowPitch, b.Dst.SlicePitch, uint64(len(c.Pattern)))
		*e = append(*e, c.Pattern...)
	case Fill:
		e.numbers(uint64(c.Queue), c.Buffer, c.Box.Dst.Offset, c.Size, uint64(len(c.Pattern)))
		*e = append(*e, c.Pattern...)
	case Launch:
		r := &c.Range
		e.numbers(c.Program, uint64(c.Kernel), uint64(r.Dimensions), r.Offset[0], r.Offset[1], r.Offset[2],
			r.Global[0], r.Global[1], r.Global[2], r.Local[0], r.Local[1], r.Local[2], uint64(len(c.Args)))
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
	*c = Command{After: c.After[:0], Args: c.Args[:0], Pattern: c.Pattern[:0]}
	c.Kind, c.ID, c.Device, c.Task = Kind(d.upTo(int(Forget))), d.number(), d.upTo(math.MaxInt32), d.number()
	for range d.count(1) {
		c.After = append(c.After, d.number())
	}
	switch c.Kind {
	case Build:
		c.Program = d.number()
		c.Source, c.Options = d.source()
		c.CheckOnly, c.OpaquePointers = d.flag(), d.flag()
		for range d.count(2) {
			source, options := d.source()
			c.Units = append(c.Units, Unit{source, options})
		}
	case Discard:
		c.Program = d.number()
	case Allocate, Free:
		d.numbers(&c.Buffer, &c.Size, &c.SrcBuffer, &c.Box.Src.Offset)
		c.Pinned, c.Image = d.flag(), d.image()
	case Write, Read, Copy, FillImage:
		b := &c.Box
		c.Queue = Queue(d.upTo(int(Queues - 1)))
		d.numbers(&c.Buffer, &c.SrcBuffer, &b.Width, &b.Rows, &b.Slices,
			&b.Src.Offset, &b.Src.RowPitch, &b.Src.SlicePitch, &b.Dst.Offset, &b.Dst.RowPitch, &b.Dst.SlicePitch)
		c.Pattern = append(c.Pattern, d.bytes()...)
	case Fill:
		c.Queue = Queue(d.upTo(int(Queues - 1)))
		d.numbers(&c.Buffer, &c.Box.Dst.Offset, &c.Size)
		c.Pattern = append(c.Pattern, d.bytes()...)
	case Launch:
		r := &c.Range
		c.Program, c.Kernel, r.Dimensions = d.number(), d.upTo(math.MaxInt32), d.upTo(math.MaxInt32)
		d.numbers(&r.Offset[0], &r.Offset[1], &r.Offset[2], &r.Global[0], &r.Global[1], &r.Global[2], &r.Local[0], &r.Local[1], &r.Local[2])
		for range d.count(3) {
			c.Args = append(c.Args, Arg{Buffer: d.number(), Offset: d.number(), Value: d.bytes()})
		}
	case Forget:
	default:
		d.fail()
	}
	return d.finish()
}

func (e *encoder) source(text string, options []string) {
	e.texts(text)
	e.count(len(options))
	e.texts(options...)
}

func (d *decoder) source() (text string, options []string) {
	text = string(d.bytes())
	for range d.count(1) {
		options = append(options, string(d.bytes()))
	}
	return text, options
}

package support

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

const inputOutput = fortranPrefix + "io"

// addOutput adds the runtime calls for print, write, flush and stop. Each call appends a record to the output buffer,
// and the host replays the records. A call that begins a statement returns a handle for it, and any other call returns
// success.
func addOutput(t *table) {
	none := func() *ir.Expr { return ir.Number(0) }
	t.add(inputOutput+"BeginExternalListOutput", func(c *call) *ir.Expr { return c.record(printed.BeginList, none(), c.unit(0), none()) })
	t.add(inputOutput+"BeginFlush", func(c *call) *ir.Expr { return c.record(printed.BeginFlush, none(), c.unit(0), none()) })
	t.add(inputOutput+"BeginExternalFormattedOutput", func(c *call) *ir.Expr {
		if !c.isZero(2) {
			c.fail("a format cannot be an array on a device")
		}
		return c.recordText(printed.BeginFormatted, none(), c.unit(3), c.arg(0), c.arg(1))
	})
	t.add(inputOutput+"EndIoStatement", func(c *call) *ir.Expr { return ir.Sequence(c.record(printed.End, c.arg(0), none(), none()), none()) })
	// The host ends the program if a replayed statement fails, so a device can always report success, and needs no
	// error handlers or messages.
	t.add(inputOutput+"EnableHandlers "+inputOutput+"GetIoMsg", func(*call) *ir.Expr { return nothing() })

	for name, function := range map[string]printed.FortranCall{
		"SetAdvance": printed.SetAdvance, "SetDecimal": printed.SetDecimal, "SetDelim": printed.SetDelimiter,
		"SetRound": printed.SetRound, "SetSign": printed.SetSign, "OutputAscii": printed.OutputText,
	} {
		t.add(inputOutput+name, func(c *call) *ir.Expr { return succeed(c.recordText(function, c.arg(0), none(), c.arg(1), c.arg(2))) })
	}
	for name, function := range map[string]printed.FortranCall{
		"Integer8": printed.OutputInteger8, "Integer16": printed.OutputInteger16, "Integer32": printed.OutputInteger32,
		"Integer64": printed.OutputInteger64, "Logical": printed.OutputLogical, "Real32": printed.OutputReal32,
		"Real64": printed.OutputReal64, "Complex32": printed.OutputComplex32, "Complex64": printed.OutputComplex64,
	} {
		t.add(inputOutput+"Output"+name, func(c *call) *ir.Expr {
			second := none()
			if strings.HasPrefix(name, "Complex") {
				second = bitsOf(c.arg(2))
			}
			return succeed(c.record(function, c.arg(0), bitsOf(c.arg(1)), second))
		})
	}
	t.add(inputOutput+"OutputDescriptor", func(c *call) *ir.Expr {
		site := c.function(variant{}, "rt_site", c.place(), none())
		return succeed(c.function(variant{}, "rt_record_array", site, ir.Number(int64(printed.OutputArray)), c.arg(0), c.arg(1)))
	})

	t.add(fortranPrefix+"StopStatement", func(c *call) *ir.Expr {
		return c.stop(c.record(printed.StopWithCode, none(), c.stopFlags(1), c.arg(0)))
	})
	t.add(fortranPrefix+"StopStatementText", func(c *call) *ir.Expr {
		return c.stop(c.recordText(printed.StopWithText, none(), c.stopFlags(2), c.arg(0), c.arg(1)))
	})
	t.add(fortranPrefix+"Exit", func(c *call) *ir.Expr { return c.stop(c.record(printed.Exit, none(), c.arg(0), none())) })

	t.add(inputOutput+"OutputDerivedType", refusal("a device cannot print a value of a derived type; print its components"))
	t.add(inputOutput+"OutputNamelist", refusal("a device cannot print a namelist"))
	t.addFamily(inputOutput+`BeginInternal\w+`, refusal("a device cannot read from or write to an internal file"))
	t.addFamily(inputOutput+`\w+`, refusal(noFiles))
}

const noFiles = "file I/O is not available on a device, which can only print, or write to output_unit and error_unit"

// unit returns an argument that is a unit, and refuses one that is known to be a file.
func (c *call) unit(index int) *ir.Expr {
	const errorUnit, outputUnit = 0, 6
	if n, known := c.constant(index); known && n != errorUnit && n != outputUnit {
		c.fail(noFiles)
	}
	return c.arg(index)
}

func (c *call) record(function printed.FortranCall, statement, first, second *ir.Expr) *ir.Expr {
	return c.function(variant{}, "rt_record", ir.Number(int64(function)), statement, first, second, ir.Number(0))
}

func (c *call) recordText(function printed.FortranCall, statement, first, text, length *ir.Expr) *ir.Expr {
	return c.function(variant{}, "rt_record_text", ir.Number(int64(function)), statement, first, text, length)
}

func succeed(step *ir.Expr) *ir.Expr { return ir.Sequence(step, ir.Number(1)) }

// bitsOf returns the bits of a real number as an integer, and any other value as it is.
func bitsOf(x *ir.Expr) *ir.Expr {
	switch {
	case x.Type.Equal(ir.Float32):
		return ir.Builtin(ir.Uint, "as_uint", x)
	case x.Type.Equal(ir.Float64):
		return ir.Builtin(ir.Ulong, "as_ulong", x)
	}
	return x
}

// stopFlags combines the arguments index and index+1, which say whether the statement is error stop and whether it is
// quiet, into the flags of package printed.
func (c *call) stopFlags(index int) *ir.Expr {
	flag := func(index int, value int64) *ir.Expr {
		return ir.Conditional(ir.Int, c.arg(index), ir.Number(value), ir.Number(0))
	}
	return ir.Binary(flag(index, printed.ErrorStop), "|", flag(index+1, printed.QuietStop))
}

// stop appends record, which ends the program, and then faults to end the thread. The host replays the record before it
// looks at the fault, so the fault is never reported.
func (c *call) stop(record *ir.Expr) *ir.Expr { return ir.Sequence(record, c.fault("stop")) }

// Package hosted runs the target regions of a C source without a C compiler.
//
// The front end translates the source as it does for tofrom cc, and the runtime is the one that programs use. Only the
// host's side is different: where package hostcode writes C that calls the runtime, this package makes the same calls
// itself, with Go values in place of the C variables.
package hosted

import (
	"cmp"
	"context"
	"fmt"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/desugar"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/openmp"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
	"github.com/tofrom-dev/tofrom/omp/internal/printed/stdio"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Program is a translated source with its runtime.
type Program struct {
	runtime *offload.Runtime
	regions map[string]region // by the name of the function that holds each
}

type region struct {
	*openmp.Offload
	code *ir.Region
}

// Load translates preprocessed C. Each function may have at most one device construct, which must be a target region.
func Load(ctx context.Context, conn *client.Conn, name, text string) (*Program, error) {
	// Interpret the source as GCC would on a 64-bit Linux host, without options.
	macros := map[string]string{"__SIZEOF_WCHAR_T__": "4", "__SIZEOF_LONG_DOUBLE__": "16"}
	dialect, err := semantics.NewDialect(macros, nil)
	if err != nil {
		return nil, err
	}
	file, err := desugar.ForAll(syntax.ReadFile(name, text), desugar.Host{
		GCC: func() int { return 12 }, Macros: func() map[string]string { return macros }, Warn: func(source.Position, string) {},
	})
	if err != nil {
		return nil, err
	}
	unit := syntax.Parse(file, syntax.Scan(file))
	result, err := openmp.Analyse(unit, dialect)
	if err != nil {
		return nil, err
	}
	if len(result.Module.Globals) > 0 {
		return nil, fmt.Errorf("%s: the variable %s has static storage, which needs a linker", name, result.Module.Globals[0].Name)
	}
	p := &Program{regions: map[string]region{}}
	for _, pragma := range unit.Pragmas {
		o := result.Offloads[pragma.Directive]
		if o == nil {
			continue
		}
		if _, taken := p.regions[pragma.Function.Name]; taken || !isPlainRegion(pragma) {
			return nil, &source.Error{Position: pragma.At, Reason: "a function may hold one target region, without if, device, depend or nowait"}
		}
		p.regions[pragma.Function.Name] = region{o, result.Module.Regions[o.Region]}
	}
	p.runtime, err = offload.NewHosted(ctx, conn, result.Module, stdio.Console{})
	return p, err
}

func isPlainRegion(p *syntax.Pragma) bool {
	return p.Directive.Has("target") && p.Directive.All("if", "device", "depend", "nowait") == nil
}

// Run runs the target region of the named function on a device, and waits for it. values gives the value of each
// variable that the region uses, by name.
func (p *Program) Run(device int, function string, values map[string]any) error {
	r, found := p.regions[function]
	if !found {
		return fmt.Errorf("there is no function %s with a target region", function)
	}
	d, err := p.runtime.Device(device)
	if d == nil || err != nil {
		return cmp.Or(err, fmt.Errorf("there is no device %d", device))
	}
	f := frame{device: d.Device, values: values, variables: map[string]variable{}}
	defer f.storage.release()
	c := d.Begin(abi.Target, r.code.At.String())
	r.passArguments(c, &f, nil)
	for _, m := range r.Mappings {
		r.passArguments(c, &f, m)
		if item := f.item(m); f.err == nil {
			_, f.err = c.Map(item)
		}
	}
	c.Region(offload.HostedImage, r.Region, f.number(cmp.Or(r.Teams, "0")), f.number(cmp.Or(r.ThreadLimit, "0")))
	if f.err != nil {
		return fmt.Errorf("%v: %w", r.code.At, f.err)
	}
	_, err = c.Run()
	return err
}

// passArguments passes the region's arguments whose addresses mapping m translates or, if m is nil, those that need no
// mapping. The runtime expects an argument just before its mapping.
func (r region) passArguments(c *offload.Construct, f *frame, m *openmp.Mapping) {
	for i, a := range r.Arguments {
		if a.Mapping != m {
			continue
		}
		var word uintptr
		var size int64
		switch a.Kind {
		case abi.Number:
			word = uintptr(f.number(a.Text))
		case abi.Value, abi.Copy:
			v := f.variable(a.Text)
			word, size = v.address, v.size
		default:
			word = f.address(a.Text)
		}
		if a.Kind != abi.Number {
			f.checkType(a.Text, r.code.Captures[i].Var.Type)
		}
		if f.err == nil {
			c.Argument(i, a.Kind, word, int(size))
		}
	}
}

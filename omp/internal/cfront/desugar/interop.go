package desugar

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// runtimeCalls declares the runtime functions that generated code calls. It may be placed inside a block, and repeated.
const runtimeCalls = abi.Declarations + abi.HostDefault + `extern void __ompx_set_default(int) __asm__("omp_set_default_device"); `

// interop rewrites the directive as calls of the runtime: see tofrom_interop.h. The generated code always waits for the
// dependences and for the interop object's stream, even under nowait.
func (r *rewriter) interop(p *syntax.Pragma) {
	d, where := p.Directive, source.Quote(p.At.String())
	device, number := r.newName("device"), abi.DefaultDevice
	if c := d.Clause("device"); c != nil {
		number = c.Expr.Text
	}
	code := "{ " + runtimeCalls + awaitDependences(d.All("depend"))
	if d.Clause("init") != nil {
		code += fmt.Sprintf("int %s = (%s); ", device, number)
	}
	for _, c := range d.All("init", "use", "destroy") {
		if len(c.Items) != 1 || c.Name == "init" && !c.Has("target") && !c.Has("targetsync") {
			source.Fail(p.At, "%s must name one object, and init also target or targetsync", c.Text)
		}
		switch object := c.Items[0].Text; c.Name {
		case "init":
			code += fmt.Sprintf("%s = __tofrom_interop_init(%s, %d, %s); ", object, device, truth(c.Has("targetsync")), where)
		case "use":
			code += fmt.Sprintf("__tofrom_interop_use(%s, %s); ", object, where)
		default:
			code += fmt.Sprintf("%[1]s = __tofrom_interop_destroy(%[1]s, %s); ", object, where)
		}
	}
	r.surround(p, code, "}")
}

func truth(b bool) int {
	if b {
		return 1
	}
	return 0
}

package hostcode

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

func (r *rewriter) epilogue(out *strings.Builder) error {
	image, err := stored.Encode(r.Module)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "static const char __tofrom_image[] __attribute__((section(%q), used)) = %s;\n", stored.Section, source.Quote(string(image)))
	out.WriteString("static const char *__tofrom_module(void) { return __tofrom_image; }\n")
	out.WriteString("__attribute__((constructor(101))) static void __tofrom_load(void) {\nunsigned long __tofrom_variables[] = {")
	for _, g := range r.Module.Globals {
		fmt.Fprintf(out, "(unsigned long)&%[1]s, sizeof %[1]s, ", g.Name)
	}
	out.WriteString("0};\n__tofrom_register(__tofrom_module(), sizeof __tofrom_image - 1, __tofrom_variables);\n}\n")
	out.WriteString("static __inline__ int __tofrom_taskwait(void) {\n#pragma omp taskwait\nreturn 0;\n}\n")
	if r.defers && r.gcc > 0 {
		intercept(out)
	}
	return nil
}

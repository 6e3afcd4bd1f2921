package desugar

import (
	"fmt"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// errorDirective reports the directive's message now, or makes the program report it on its standard error.
func (r *rewriter) errorDirective(p *syntax.Pragma) {
	report := p.Directive.Report()
	switch {
	case report.AtExecution:
		severity, end := "warning", ""
		if report.Fatal {
			severity, end = "error", "__builtin_exit(1); "
		}
		r.surround(p, fmt.Sprintf(`{ extern int __ompx_print(int, const char *, ...) __asm__("dprintf"); `+
			`__ompx_print(2, "%%s: %s: %%s\n", %s, (const char *)(%s)); %s`, severity, source.Quote(p.At.String()), report.Message, end), "}")
	case report.Fatal:
		source.Fail(p.At, "%s", report.Text())
	default:
		r.host.Warn(p.At, report.Text())
		r.replace(p.Span, "")
	}
}

package directive

import (
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

// Report holds the clauses of an error directive: when to report, how severely, and with which message.
type Report struct {
	AtExecution bool // otherwise when the program is compiled
	Fatal       bool
	Message     string // a C expression
}

// Report returns the clauses of an error directive, with their defaults.
func (d *Directive) Report() Report {
	at, severity := d.Clause("at"), d.Clause("severity")
	report := Report{at != nil && at.Has("execution"), severity == nil || severity.Has("fatal"), `"an error directive was reached"`}
	if c := d.Clause("message"); c != nil {
		report.Message = c.Expr.Text
	}
	return report
}

// Text returns the message as the user should read it: the text of its string literals, or else the expression.
func (r Report) Text() string {
	var text strings.Builder
	for _, t := range ctoken.Scan(r.Message) {
		piece, err := strconv.Unquote(t.Text)
		if err != nil {
			return r.Message
		}
		text.WriteString(piece)
	}
	return text.String()
}

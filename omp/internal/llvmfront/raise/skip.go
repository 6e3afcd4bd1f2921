package raise

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// skipper removes gotos, all of which must jump forward to a label in the same or an enclosing block. Package lower
// cannot vectorize a loop that contains a goto, and runs a team on a single thread if a goto crosses a barrier.
// Instead, a variable holds the number of the label that the thread is skipping to:
//
//	if (a) { x(); if (b) goto end; }        if (a) { x(); if (b) skip = 1; }
//	y();                               →    if (!skip) y();
//	end:                                    if (skip == 1) skip = 0;
//
// The driver's compiler turns that into jumps again.
type skipper struct {
	*graph
	variable *ir.Expr // nil until there is a goto
	numbers  map[string]int64
	gotos    map[string]int // the number of gotos to each label
	open     int            // the number of gotos seen so far whose labels are still to come
}

// withoutGotos removes the gotos from the body of a function or of a construct. Each body gets its own skip variable,
// since threads must not share that variable.
func (g *graph) withoutGotos(body code) code {
	s := &skipper{graph: g, numbers: map[string]int64{}, gotos: map[string]int{}}
	if body = s.list(body); s.variable == nil {
		return body
	}
	return slices.Insert(body, 0, ir.Set(s.variable, ir.Number(0)))
}

func (s *skipper) list(body code) (out code) {
	outer, into := s.open, &out
	for _, statement := range body {
		if statement.Kind == ir.Label {
			s.open -= s.gotos[statement.Text]
			arrived := ir.Binary(s.variable, "==", ir.Number(s.numbers[statement.Text]))
			out, into = append(out, ir.When(arrived, ir.Set(s.variable, ir.Number(0)))), nil
			continue
		}
		if into == nil {
			into = &out
			if s.open > outer {
				guard := ir.When(ir.Unary("!", s.variable))
				out, into = append(out, guard), &guard.Body
			}
		}
		before := s.open
		if *into = append(*into, s.statement(statement)); s.open > before {
			into = nil
		}
	}
	return out
}

func (s *skipper) statement(statement *ir.Stmt) *ir.Stmt {
	before := s.open
	switch statement.Kind {
	case ir.Goto:
		if s.variable == nil {
			s.variable = ir.Ref(s.newLocal("skip", ir.Int, &local{kind: phi}))
		}
		if s.numbers[statement.Text] == 0 {
			s.numbers[statement.Text] = int64(len(s.numbers)) + 1
		}
		s.gotos[statement.Text]++
		s.open++
		return ir.Set(s.variable, ir.Number(s.numbers[statement.Text]))
	case ir.If:
		statement.Body, statement.Else = s.list(statement.Body), s.list(statement.Else)
	case ir.For:
		if statement.Body = s.list(statement.Body); s.open > before {
			statement.Body = append(statement.Body, ir.When(s.variable, &ir.Stmt{Kind: ir.Break}))
		}
	case ir.Switch:
		statement.Body = s.cases(statement.Body)
	case ir.Directive:
		statement.Body = s.withoutGotos(statement.Body)
	}
	return statement
}

// cases rewrites the body of a switch, in which no case falls through to the next.
func (s *skipper) cases(body code) (out code) {
	for len(body) > 0 {
		length := 1
		for length < len(body) && body[length].Kind != ir.Case {
			length++
		}
		before := s.open
		if out = append(out, s.list(body[:length])...); s.open > before {
			out = append(out, &ir.Stmt{Kind: ir.Break})
		}
		body = body[length:]
	}
	return out
}

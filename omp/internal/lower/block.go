package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// block is the body of a function, prepared for inlining: each return stores the result and jumps to the end.
type block struct {
	params []*ir.Var
	result *ir.Var // nil for none
	code   code
}

func (b *builder) asBlock(f *ir.Func) *block {
	body := &block{params: f.Params}
	if f.Result.Kind != ir.Void {
		body.result = b.newVar(f.Name+"_result", f.Result)
		body.result.Points = f.ResultPoints
	}
	b.renameLabels(f.Body) // the labels must not clash with those of the caller
	end, jumps := b.newLabel("return"), 0
	body.code = replaceStatements(f.Body, func(out *code, s *ir.Stmt) {
		if s.Kind != ir.Return {
			out.add(s)
			return
		}
		if s.Expr != nil {
			out.add(ir.Do(store(ref(body.result), s.Expr)))
		}
		out.add(jump(end))
		jumps++
	})
	if last := len(body.code) - 1; last >= 0 && body.code[last].Kind == ir.Goto && body.code[last].Text == end {
		body.code, jumps = body.code[:last], jumps-1
	}
	if jumps > 0 {
		body.code.add(label(end))
	}
	return body
}

// with returns the code of an inlined call: it declares the result, sets the parameters to args, and runs the body.
func (body *block) with(args []*ir.Expr) (out code) {
	if body.result != nil {
		out.add(ir.Let(body.result, nil))
	}
	for i, p := range body.params {
		out.add(ir.Let(p, args[i]))
	}
	return append(out, ir.Group(body.code...))
}

// copyBlock returns a block with variables and labels of its own.
func (b *builder) copyBlock(body *block) *block {
	copies := map[*ir.Var]*ir.Var{}
	copier := ir.Copier{Var: func(v *ir.Var) *ir.Var {
		if v == nil || b.ofKernel[v] {
			return v
		}
		if copies[v] == nil {
			copies[v] = b.copyVar(v)
		}
		return copies[v]
	}}
	copied := &block{params: copier.Vars(body.params), result: copier.Var(body.result), code: copier.Stmts(body.code)}
	b.renameLabels(copied.code)
	return copied
}

package llvm

import (
	"fmt"
	"strconv"
	"strings"
)

// piece is a fragment of an instruction's text, followed by at most one operand, which argument or target selects.
type piece struct {
	text             string
	argument, target int // 1-based indexes into Args and Targets; 0 for none
}

// calleeOperand is the value of piece.argument for a piece that is followed by the callee of a call.
const calleeOperand = -1

// String returns the module's text.
func (m *Module) String() string {
	var out strings.Builder
	for _, line := range m.verbatim {
		out.WriteString(line + "\n")
	}
	for _, g := range m.Globals {
		out.WriteString(g.text + "\n")
	}
	for _, f := range m.Functions {
		p := printer{out: &out, numbers: map[any]string{}}
		p.function(f)
	}
	return out.String()
}

// printer prints one function. It renumbers the unnamed values and blocks, since LLVM requires ascending numbers.
type printer struct {
	out     *strings.Builder
	numbers map[any]string // by value or block
}

func (p printer) number(key any, name string) {
	if isUnnamed(name) {
		p.numbers[key] = strconv.Itoa(len(p.numbers))
	}
}

func (p printer) name(key any, name string) string {
	if number, unnamed := p.numbers[key]; unnamed {
		return number
	}
	return Quote(name)
}

func (p printer) value(v *Value) string {
	if v.Kind == Local {
		return "%" + p.name(v, v.Name)
	}
	return v.text
}

func (p printer) function(f *Function) {
	var params []string
	for _, param := range f.Params {
		p.number(param.Value, param.Name)
		params = append(params, fmt.Sprintf("%v %s %s", param.Type, param.text, p.value(param.Value)))
	}
	if f.Variadic {
		params = append(params, "...")
	}
	fmt.Fprintf(p.out, "%s %s(%s)%s", f.head, Address(f.Name).text, strings.Join(params, ", "), f.tail)
	if f.Blocks == nil {
		p.out.WriteString("\n")
		return
	}
	for _, b := range f.Blocks {
		p.number(b, b.Name)
		for _, i := range b.Instructions {
			if i.Result != nil {
				p.number(i.Result, i.Result.Name)
			}
		}
	}
	p.out.WriteString("{\n")
	for _, b := range f.Blocks {
		p.out.WriteString(p.name(b, b.Name) + ":\n")
		for _, i := range b.Instructions {
			p.instruction(i)
		}
	}
	p.out.WriteString("}\n")
}

func (p printer) instruction(i *Instruction) {
	if p.out.WriteString("  "); i.Result != nil {
		p.out.WriteString(p.value(i.Result) + " = ")
	}
	if i.Op == "phi" { // Prune may have removed operands, so the pieces are out of date
		var sources []string
		for n, arg := range i.Args {
			sources = append(sources, fmt.Sprintf("[%s, %%%s]", p.value(arg), p.name(i.Targets[n], i.Targets[n].Name)))
		}
		fmt.Fprintf(p.out, "phi %v %s\n", i.Result.Type, strings.Join(sources, ", "))
		return
	}
	for _, piece := range i.pieces {
		switch p.out.WriteString(piece.text); {
		case piece.argument == calleeOperand:
			p.out.WriteString(p.value(i.Callee))
		case piece.argument > 0:
			p.out.WriteString(p.value(i.Args[piece.argument-1]))
		case piece.target > 0:
			target := i.Targets[piece.target-1]
			p.out.WriteString("%" + p.name(target, target.Name))
		}
	}
	p.out.WriteString("\n")
}

// Quote returns a name or a string as IR spells it, without a sigil.
func Quote(text string) string {
	var quoted strings.Builder
	quoted.WriteByte('"')
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			fmt.Fprintf(&quoted, `\%02X`, c)
		} else {
			quoted.WriteByte(c)
		}
	}
	return quoted.String() + `"`
}

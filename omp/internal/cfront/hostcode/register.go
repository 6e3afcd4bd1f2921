package hostcode

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/openmp"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored"
	"github.com/tofrom-dev/tofrom/omp/internal/registration"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// epilogue writes the unit's device code, its descriptor and the constructor that registers it; see package abi.
func (r *rewriter) epilogue(out *strings.Builder) error {
	image, err := stored.Encode(r.Module)
	if err != nil {
		return &source.Error{Position: r.unit.Pragmas[0].At, Reason: err.Error()}
	}
	fmt.Fprintf(out, "static const char __tofrom_image[] __attribute__((section(%q), used)) = %s;\n", stored.Section, source.Quote(string(image)))
	symbols := symbolTable{module: r.Module, locals: r.Locals, declarations: out}
	symbols.addAll()
	locals := "0"
	if len(r.Locals) > 0 { // the section is missing if the host's compiler drops the functions
		fmt.Fprintf(out, "extern char __start_%[1]s[] %[2]s, __stop_%[1]s[] %[2]s;\n", abi.LocalSection, `__attribute__((weak, visibility("hidden")))`)
		locals = fmt.Sprintf("(unsigned long)__start_%[1]s, (unsigned long)__stop_%[1]s, %[2]s", abi.LocalSection, moduleKey)
	}
	// The table is writable, so that the linker needs no copy relocations or canonical function addresses to fill it.
	fmt.Fprintf(out, "static unsigned long __tofrom_symbols[] = {\n%s0};\n", &symbols.entries)
	fmt.Fprintf(out, "static unsigned long __tofrom_descriptor[%d] __attribute__((section(%q), aligned(8), used)) = "+
		"{(unsigned long)__tofrom_image, sizeof __tofrom_image - 1, (unsigned long)__tofrom_symbols, %d, %s};\n",
		abi.DescriptorWords, abi.DescriptorSection, symbols.count, locals)
	fmt.Fprintf(out, "__asm__(%s);\n", source.Quote(note()))
	out.WriteString("static const char *__tofrom_module(void) { return (const char *)__tofrom_descriptor; }\n")
	// The visibility is explicit because one of the program's visibility pragmas may still be in force.
	fmt.Fprintf(out, "extern void %[1]s(const char *) __attribute__((visibility(\"default\")));\n"+
		"__attribute__((constructor(%[2]d))) static void __tofrom_load(void) { %[1]s(__tofrom_module()); }\n", abi.RegisterModule, registration.Priority)
	if r.defers && r.gcc > 0 {
		intercept(out)
	}
	return nil
}

// note returns assembly code for the ELF note that gives the bounds of the section of descriptors. Every module emits
// an identical note.
func note() string {
	return fmt.Sprintf(`.pushsection .note.tofrom, "a", %%note
.balign 4
.long %d, 8, %d
.asciz %q
.balign 4
.hidden __start_%[4]s
.hidden __stop_%[4]s
.long __start_%[4]s - .
.long __stop_%[4]s - .
.popsection`, len(abi.NoteOwner)+1, abi.NoteType, abi.NoteOwner, abi.DescriptorSection)
}

// symbolTable writes a C table of the symbols in a module's device code. The host's linker fills in their addresses,
// which tells the runtime which definition each symbol resolved to.
//
// An entry has up to two addresses. A weak reference gives the address that the module's host code sees, without
// requiring a host definition of a symbol that only the device uses. A static alias gives the address of the module's
// own definition, even if the linker chose another definition.
type symbolTable struct {
	module       *ir.Module
	locals       map[*ir.HostVariable]int
	declarations *strings.Builder
	entries      strings.Builder
	count        int
}

func (t *symbolTable) addAll() {
	for _, s := range registration.Symbols(t.module) {
		switch s.Kind {
		case registration.GlobalFunction:
			t.add(s.Symbol, t.declare("weakref", s.Symbol, functionPattern), t.declare("alias", s.Symbol, functionPattern), "0", "0")
		case registration.InternalFunction:
			t.add(s.Symbol, "&"+s.Function.Name, "&"+s.Function.Name, "0", "0")
		case registration.Variable:
			t.addVariable(s.Variable)
		case registration.FunctionUse:
			t.add(s.Symbol, t.declare("weakref", s.Symbol, functionPattern), "0", "0", "0")
		case registration.VariableUse:
			t.add(s.Symbol, t.declare("weakref", s.Symbol, "char %s[1]"), "0", "0", "0")
		}
	}
}

const functionPattern = "void %s(void)"

func (t *symbolTable) addVariable(v *ir.HostVariable) {
	if _, isLocal := t.locals[v]; isLocal {
		return
	}
	address, own := "&"+v.Name, "0"
	switch _, internal := registration.HostName(t.module, v.Symbol); {
	case internal:
		own = address
	case v.Defined && !v.Zero: // without an initializer it may be a common symbol, which cannot have an alias
		own = t.declare("alias", v.Symbol, "__typeof__(*"+address+") %s")
	}
	t.add(v.Symbol, address, own, "sizeof "+v.Name, "__alignof__("+v.Name+")")
}

// declare writes a static declaration that refers to symbol through attribute, which is weakref or alias. pattern is
// the declaration, with %s in place of the generated name. It returns C for the address of that name.
func (t *symbolTable) declare(attribute, symbol, pattern string) string {
	name := fmt.Sprintf("__tofrom_%s%d", attribute, t.count)
	fmt.Fprintf(t.declarations, "static %s __attribute__((%s(%s)));\n", strings.Replace(pattern, "%s", name, 1), attribute, source.Quote(symbol))
	return "&" + name
}

func (t *symbolTable) add(symbol, seen, own, size, alignment string) {
	t.count++
	t.entries.WriteString(entry(symbol, seen, own, size, alignment) + ",\n")
}

func entry(symbol, seen, own, size, alignment string) string {
	return fmt.Sprintf("(unsigned long)%s, (unsigned long)%s, (unsigned long)%s, %s, %s", source.Quote(symbol), seen, own, size, alignment)
}

// localEntries returns edits that register the static variables declared inside functions. These are not in scope for
// the table at the end of the file, so each gets its own entry just after its declaration.
func (r *rewriter) localEntries() (edits []openmp.Edit) {
	for i, v := range r.Module.Globals {
		end, isLocal := r.Locals[v]
		if !isLocal {
			continue
		}
		text := fmt.Sprintf("static unsigned long __tofrom_local%d[] __attribute__((section(%q), aligned(8), used)) = {%s, %s};",
			i, abi.LocalSection, entry(v.Symbol, "&"+v.Name, "&"+v.Name, "sizeof "+v.Name, "__alignof__("+v.Name+")"), moduleKey)
		edits = append(edits, openmp.Edit{Span: syntax.Span{Start: end, End: end}, Text: text})
	}
	return edits
}

const moduleKey = "(unsigned long)__tofrom_module"

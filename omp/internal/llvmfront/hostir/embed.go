package hostir

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/registration"
)

// Embed adds the device code to the host's module, with its module descriptor and a constructor that registers it; see
// package abi. kernels holds LLVM's name for each region of the device code, in order.
func (m *Module) Embed(device *ir.Module, kernels []string) error {
	m.keepConstantsResident(device)
	image, err := stored.Encode(device)
	if err != nil {
		return err
	}
	t := &table{host: m, device: device}
	if err := t.addRegions(kernels); err != nil {
		return err
	}
	for _, s := range registration.Symbols(device) {
		if err := t.addSymbol(s); err != nil {
			return err
		}
	}
	t.addInstantiations()

	m.add("@tofrom.image = private constant %s, section %s, align 1, no_sanitize_address", stringConstant(string(image)), llvm.Quote(stored.Section))
	// The table is writable, so that the linker can fill it by dynamic relocations. A read-only table could force copy
	// relocations or canonical function addresses on the program.
	m.add("@tofrom.symbols = private global [%d x { ptr, ptr, ptr, i64, i64 }] [%s], align 8", len(t.entries), strings.Join(t.entries, ",\n"))
	m.add("@tofrom.descriptor = private global { ptr, i64, ptr, i64, [%d x i64] } "+
		"{ ptr @tofrom.image, i64 %d, ptr @tofrom.symbols, i64 %d, [%[1]d x i64] zeroinitializer }, section %[4]s, align 8, no_sanitize_address",
		abi.DescriptorWords-4, len(image), len(t.entries), llvm.Quote(abi.DescriptorSection))
	m.addNote()
	m.add("declare void @%s(ptr)", abi.RegisterModule)
	m.add("define internal void @tofrom.load() nounwind {\n  call void @%s(ptr @tofrom.descriptor)\n  ret void\n}", abi.RegisterModule)
	m.addToList("llvm.global_ctors", "{ i32, ptr, ptr }", fmt.Sprintf("{ i32 %d, ptr @tofrom.load, ptr null }", registration.Priority))
	return nil
}

// keepConstantsResident marks a device variable as resident if the device IR only declares it and the host defines it
// as a constant without pointers to symbols. Clang's declaration for the device may not even say that it is constant.
// If the runtime mapped such a variable for each region, copying it back would write to read-only memory.
func (m *Module) keepConstantsResident(device *ir.Module) {
	for _, v := range device.Globals {
		if g := m.globals[v.Symbol]; g != nil && !v.Defined && g.is("constant") && !strings.Contains(m.lines[g.line], "ptr @") {
			v.Resident = true
		}
	}
}

// addNote adds the ELF note that locates the section of module descriptors. The note is written as a constant, since
// Flang cannot compile assembly code.
func (m *Module) addNote() {
	// An ELF note holds the sizes of the owner's name and of the contents, the type, the owner's name, and the
	// contents.
	const note = "{ i32, i32, i32, [8 x i8], i32, i32 }"
	distance := func(edge string, field int) string {
		m.add("@__%s_%s = external hidden global i8", edge, abi.DescriptorSection)
		return fmt.Sprintf("trunc (i64 sub (i64 ptrtoint (ptr @__%s_%s to i64), "+
			"i64 ptrtoint (ptr getelementptr inbounds (%s, ptr @tofrom.note, i32 0, i32 %d) to i64)) to i32)", edge, abi.DescriptorSection, note, field)
	}
	start, end := distance("start", 4), distance("stop", 5)
	m.add(`@tofrom.note = private constant %s { i32 %d, i32 8, i32 %d, %s, i32 %s, i32 %s }, section ".note.tofrom", align 4, no_sanitize_address`,
		note, len(abi.NoteOwner)+1, abi.NoteType, stringConstant(abi.NoteOwner+"\x00"), start, end)
	m.addToList("llvm.compiler.used", "ptr", "@tofrom.note")
}

// addToList adds an element to one of LLVM's special arrays, such as llvm.global_ctors. It creates the array if needed.
func (m *Module) addToList(list, elementType, element string) {
	elements, count, attributes := elementType+" "+element+"]", 0, ""
	if list == "llvm.compiler.used" {
		attributes = `, section "llvm.metadata"`
	}
	if g := m.globals[list]; g != nil {
		if _, others, filled := strings.Cut(m.lines[g.line], g.valueType+" ["); filled {
			_, _ = fmt.Sscanf(g.valueType, "[%d", &count) // LLVM printed this type, so it is well formed
			elements, attributes = elementType+" "+element+", "+others, ""
		}
		m.lines[g.line] = ""
	}
	m.add("@%s = appending global [%d x %s] [%s%s", list, count+1, elementType, elements, attributes)
}

// table collects the entries of a module's table of symbols.
type table struct {
	host    *Module
	device  *ir.Module
	entries []string
}

// add appends an entry for symbol. seen is the address that the host's code sees for it, and own is the address of this
// module's definition, or null. All arguments but symbol are constants in IR syntax.
func (t *table) add(symbol, seen, own, size, align string) {
	name := "@tofrom.name." + strconv.Itoa(len(t.entries))
	t.host.add("%s = private unnamed_addr constant %s", name, stringConstant(symbol))
	t.entries = append(t.entries, fmt.Sprintf("{ ptr, ptr, ptr, i64, i64 } { ptr %s, ptr %s, ptr %s, i64 %s, i64 %s }", name, seen, own, size, align))
}

// addRegions adds an entry for each region's ID, which is a one-byte variable whose address the host's code passes to
// the runtime to identify the region.
//
// LLVM makes these variables weak symbols, named after the file and the line. Two object files would then share the ID
// of a region in a static function of a header, although the region may have different code in each. So addRegions
// gives the variables internal linkage.
func (t *table) addRegions(kernels []string) error {
	for _, symbol := range slices.Sorted(maps.Keys(t.host.globals)) {
		kernel, isRegion := strings.CutSuffix(strings.TrimPrefix(symbol, "."), ".region_id")
		if !isRegion {
			continue
		}
		index := slices.Index(kernels, kernel)
		if index < 0 {
			return t.host.missingRegion(kernel)
		}
		g := t.host.globals[symbol]
		t.host.lines[g.line] = g.operand + " = internal global i8 0"
		t.add(abi.RegionSymbol(index), g.operand, g.operand, "0", "0")
	}
	return nil
}

func (t *table) addSymbol(s registration.Symbol) error {
	name, internal := registration.HostName(t.device, s.Symbol)
	g := t.host.globals[name]
	switch {
	case g == nil && s.Kind == registration.Variable && s.Variable.Defined:
		return fmt.Errorf("only the device's code defines the variable %s; define it for the host too", s.Variable.Name)
	case g == nil && (internal || s.Kind == registration.GlobalFunction):
		// The host's module does not contain the function, so there is no address to list. It is linked by its name.
	case g == nil:
		t.addUse(s, "@"+llvm.Quote(name))
	case slices.ContainsFunc(g.qualifiers, func(q string) bool { return strings.HasPrefix(q, "thread_local") }):
		return fmt.Errorf("%s is private to a host thread, so a device cannot use it", name)
	case s.Kind == registration.Variable:
		size, align := g.layout()
		t.add(s.Symbol, g.operand, t.own(g), size, align)
	case s.Kind == registration.GlobalFunction, s.Kind == registration.InternalFunction:
		t.add(s.Symbol, g.operand, t.own(g), "0", "0")
	default:
		t.add(s.Symbol, g.operand, "null", "0", "0")
	}
	return nil
}

// addUse adds an entry for a symbol that the host's code does not mention. The declaration is weak, so the host's
// linker does not require a definition.
func (t *table) addUse(s registration.Symbol, operand string) {
	if s.Kind == registration.FunctionUse {
		t.host.add("declare extern_weak void %s()", operand)
	} else {
		t.host.add("%s = extern_weak global i8", operand)
	}
	t.add(s.Symbol, operand, "null", "0", "0")
}

// addInstantiations adds entries for the explicit instantiations of templates, which other files may call without
// having a copy of their own. All copies are equivalent, so this module's device code can stand for whichever copy the
// host's linker chooses.
func (t *table) addInstantiations() {
	for _, f := range t.device.Funcs {
		if g := t.host.globals[f.Symbol]; g != nil && f.Linkage == ir.DeviceOnly && g.is("weak_odr") {
			t.add(f.Symbol, g.operand, g.operand, "0", "0")
		}
	}
}

// own returns the address of this module's own definition of g, even if the linker binds the symbol to another
// definition. It returns "null" if g is not defined here, or if the linker may merge or discard the definition, since
// an alias must not refer to such a definition.
func (t *table) own(g *global) string {
	switch {
	case g.is("internal", "private"):
		return g.operand
	case !g.defined, g.inComdat, g.is("common", "linkonce", "linkonce_odr", "weak_odr", "ifunc"), g.is("alias") && g.is("weak"):
		return "null"
	}
	alias := "@tofrom.own." + strconv.Itoa(len(t.entries))
	t.host.add("%s = private alias i8, ptr %s", alias, g.operand)
	return alias
}

// layout returns the size and the alignment of a variable, as constants that LLVM works out.
func (g *global) layout() (size, align string) {
	size = fmt.Sprintf("ptrtoint (ptr getelementptr (%s, ptr null, i32 1) to i64)", g.valueType)
	if g.align != "" {
		return size, g.align
	}
	return size, fmt.Sprintf("ptrtoint (ptr getelementptr ({ i8, %s }, ptr null, i32 0, i32 1) to i64)", g.valueType)
}

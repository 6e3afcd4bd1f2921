package raise

import (
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// maxInitializedBytes limits the size of a variable that exists only on the device and has a nonzero initial value.
const maxInitializedBytes = 1 << 28

// storage is where a variable with static storage lives.
type storage uint8

const (
	mapped   storage = iota // on the host, and on a device while a construct maps it
	resident                // on the host, and on each device for the whole run
	ownCopy                 // only on a device, and only for this module
	shared                  // only on a device, with one copy for all the modules that define it
)

func (r *raiser) isFortran() bool { return r.module.Source == "FIRModule" }

func (r *raiser) storageOf(g *llvm.Global) storage {
	isConstant := g.Attributes.Has("constant")
	switch {
	case r.declared[g.Name] && (!isConstant || !isInternal(g.Attributes) && !isMergeable(g.Attributes)), r.isSharedTable(g):
		return resident
	// The contents of the host's constant are valid on a device too.
	case g.Init == nil && isConstant && (isVirtualTable(g) || !holdsPointers(g.Type)):
		return resident
	case g.Init == nil:
		return mapped
	case isConstant:
		return ownCopy
	// Flang defines every variable of the file in the device IR, even without declare target.
	case r.isFortran() && (!isInternal(g.Attributes) || r.belongsToHostProcedure(g)):
		return mapped
	case isInternal(g.Attributes):
		return ownCopy
	}
	return shared
}

// belongsToHostProcedure reports whether a saved variable belongs to the main program, or to a procedure that contains
// a target region. The name of a saved variable in procedure p of module m starts with _QMmFpE.
func (r *raiser) belongsToHostProcedure(g *llvm.Global) bool {
	scope, _, _ := strings.Cut(g.Name, "E")
	last := strings.LastIndexByte(scope, 'F')
	if last < 0 {
		return false
	}
	owner := scope[:last] + "P" + scope[last+1:] + "_l"
	external := scope[last+1:] + "__l"
	return scope == "_QF" || slices.ContainsFunc(r.module.Functions, func(f *llvm.Function) bool {
		name := withoutFileNumbers(f.Name)
		return name != f.Name && (strings.HasPrefix(name, owner) || last == len("_Q") && strings.HasPrefix(name, external))
	})
}

func isVirtualTable(g *llvm.Global) bool {
	return strings.HasPrefix(g.Name, "_ZTV") || strings.HasPrefix(g.Name, "_ZTT")
}

// isSharedTable reports whether g is a constant that contains pointers, and that other files may use without having
// their own copy. They must get its contents from this module, since the host's copy holds host addresses.
func (r *raiser) isSharedTable(g *llvm.Global) bool {
	return !r.isFortran() && g.Init != nil && g.Attributes.Has("constant") && !isInternal(g.Attributes) && !isMergeable(g.Attributes) &&
		!g.Attributes.Has("weak", "section") && !strings.HasPrefix(g.Name, "__omp_") && !strings.HasPrefix(g.Name, "_ZTI") && holdsPointers(g.Type)
}

func holdsPointers(t *llvm.Type) bool {
	seen := map[*llvm.Type]bool{}
	var search func(t *llvm.Type) bool
	search = func(t *llvm.Type) bool {
		if t == nil || seen[t] {
			return false
		}
		seen[t] = true
		return t.Kind == llvm.Pointer || search(t.Elem) || slices.ContainsFunc(t.Fields, search)
	}
	return search(t)
}

// variable returns the variable for a global. Its type does not matter, as code reaches it through its address.
func (r *raiser) variable(g *llvm.Global) *ir.Var {
	if r.variables[g.Name] == nil {
		name := r.displayName(g.Name)
		if g.Attributes.Has("private") {
			name = "constant"
		}
		v := r.NewVar(name, unsignedType(1))
		v.Symbol = r.symbol(g.Name, isInternal(g.Attributes) || r.storageOf(g) == ownCopy)
		r.variables[g.Name], r.globalOf[v], r.inMemory[v] = v, g, true
	}
	return r.variables[g.Name]
}

// constantAddress returns the address of a constant that no global holds.
func (r *raiser) constantAddress(v *llvm.Value) *ir.Expr {
	name := "tofrom.constant." + strconv.Itoa(len(r.variables))
	return addressOf(ir.Ref(r.variable(&llvm.Global{Name: name, Type: v.Type, Init: v, Attributes: llvm.Attributes{"private": "", "constant": ""}})))
}

// knownPointer returns the value of the named global pointer if that is known without a load, and otherwise nil. It is
// known for stdout and stderr, and for the pointers through which LLVM refers to linked variables.
func (f *frame) knownPointer(name string) *ir.Expr {
	g := f.module.Global(name)
	if stream := slices.Index([]string{"stdout", "stderr"}, name); stream >= 0 && g != nil && g.Init == nil {
		return ir.Cast(ir.Number(int64(stream)+1), bytePointer) // see libc.Call
	}
	// LLVM reaches a variable with the link clause, or any under unified shared memory, through a pointer named after it.
	linked, isLink := strings.CutSuffix(name, "_decl_tgt_ref_ptr")
	if !isLink {
		return nil
	}
	attributes := llvm.Attributes{}
	if cut := strings.LastIndexByte(linked, '_'); cut > 0 && f.module.Global(linked) == nil && f.isFileNumber(linked[cut+1:]) {
		linked, attributes["internal"] = linked[:cut], ""
	}
	if defined := f.module.Global(linked); defined != nil && isInternal(defined.Attributes) {
		attributes["internal"] = ""
	}
	return addressOf(ir.Ref(f.variable(&llvm.Global{Name: linked, Type: llvm.IntegerType(8), Attributes: attributes})))
}

// isFileNumber reports whether a word is the inode of the source file, as the names of its kernels spell it.
func (r *raiser) isFileNumber(word string) bool {
	// In a file without kernels there is nothing to compare with, so guess. The minimum length keeps the ending of a
	// name such as a_1 from being taken for an inode number.
	const shortest = 4
	kernels := 0
	for _, function := range r.module.Functions {
		if numbers := fileNumbers.FindString(function.Name); strings.HasSuffix(numbers, "_"+word+"_") {
			return true
		} else if numbers != "" {
			kernels++
		}
	}
	_, err := strconv.ParseUint(word, 16, 64)
	return kernels == 0 && err == nil && len(word) >= shortest && strings.ContainsAny(word, "0123456789")
}

func (r *raiser) defineVariable(v *ir.Var) {
	g := r.globalOf[v]
	where := r.storageOf(g)
	data := &initialValue{raiser: r, global: g, keepsBytes: where == ownCopy || where == shared}
	if g.Init != nil && where != mapped {
		data.add(g.Init, 0)
	}
	if data.keepsBytes {
		r.IR.Statics = append(r.IR.Statics, &ir.Static{
			Symbol: v.Symbol, Size: max(g.Type.Size(), 1), Align: max(g.Align, g.Type.Align()), Bytes: data.bytes, Relocations: data.relocations,
		})
		return
	}
	r.IR.Globals = append(r.IR.Globals, &ir.HostVariable{
		Symbol: v.Symbol, Name: v.Name, Resident: where == resident, Relocations: data.relocations,
		Defined: g.Init != nil && !g.Attributes.Has("available_externally"), Zero: g.Init != nil && g.Init.Kind == llvm.Zero,
		Weak: isMergeable(g.Attributes) || g.Attributes.Has("weak", "weak_odr", "common"),
	})
}

// initialValue collects the bytes and the pointers of a variable.
type initialValue struct {
	*raiser
	global      *llvm.Global
	keepsBytes  bool
	bytes       []byte // nil while all are zero
	relocations []ir.Relocation
}

func (d *initialValue) refuse() {
	source.Fail(d.position(), "a device cannot have the initial value of %s", d.displayName(d.global.Name))
}

func (d *initialValue) add(v *llvm.Value, start int64) {
	switch v.Kind {
	case llvm.Zero, llvm.Undefined:
	case llvm.Whole:
		d.addNumber(v.Int, v.Type, start)
	case llvm.Real:
		d.addNumber(int64(floatingBits(v)), v.Type, start)
	case llvm.Text:
		for k, c := range v.Bytes {
			d.addByte(c, start+int64(k))
		}
	case llvm.Aggregate:
		for k, element := range v.Elements {
			_, offset := v.Type.Member(int64(k))
			d.add(element, start+offset)
		}
	case llvm.Symbol, llvm.Expression:
		d.addAddress(v, start)
	default:
		// A floating-point constant here is wider than a double. Code that loads such a number is refused, so its bytes
		// do not matter.
		if v.Type.Kind != llvm.Floating && d.keepsBytes {
			d.refuse()
		}
	}
}

func (d *initialValue) addNumber(n int64, t *llvm.Type, start int64) {
	for k := range t.StoreSize() {
		d.addByte(byte(n>>(8*k)), start+k)
	}
}

func (d *initialValue) addByte(c byte, at int64) {
	if c == 0 || !d.keepsBytes {
		return
	}
	if size := d.global.Type.Size(); size > maxInitializedBytes {
		source.Fail(d.position(), "%s has an initial value, and more than %d bytes", d.displayName(d.global.Name), maxInitializedBytes)
	} else if d.bytes == nil {
		d.bytes = make([]byte, size)
	}
	d.bytes[at] = c
}

func (d *initialValue) addAddress(v *llvm.Value, start int64) {
	name, addend := d.address(v)
	relocation := ir.Relocation{Offset: start, Addend: addend}
	switch g := d.module.Global(name); {
	case name == "":
		d.addNumber(addend, v.Type, start)
		return
	case v.Type.Bits != 64:
		d.refuse()
	case g == nil:
		relocation.Symbol, relocation.Function = d.functionSymbol(name), true
		d.needAddress(relocation.Symbol)
	case strings.HasPrefix(d.global.Name, "_ZT") && (strings.HasPrefix(name, "_ZTI") || strings.HasPrefix(name, "_ZTVN10__cxxabiv1")):
		// Leave pointers to type information null. Only dynamic_cast and typeid follow them, and both are refused.
		// Without them a vtable points to no data, and so needs no shared virtual memory.
		return
	default:
		relocation.Symbol = d.variable(g).Symbol
		d.need(relocation.Symbol)
	}
	d.relocations = append(d.relocations, relocation)
}

// address evaluates a constant as a symbol, which may be "", and a number to add to it.
func (d *initialValue) address(v *llvm.Value) (name string, addend int64) {
	switch {
	case v.Kind == llvm.Symbol:
		return d.unaliased(v.Name), 0
	case v.Kind == llvm.Whole, v.Kind == llvm.Zero:
		return "", v.Int
	case v.Kind != llvm.Expression || !isOneOf(v.Def.Op, "getelementptr ptrtoint inttoptr bitcast addrspacecast add"):
		d.refuse()
	}
	name, addend = d.address(v.Def.Args[0])
	t := v.Def.Type
	for k, operand := range v.Def.Args[1:] {
		other, n := d.address(operand)
		switch {
		case other != "":
			d.refuse()
		case v.Def.Op == "add":
		case k == 0:
			n *= t.Size()
		default:
			t, n = t.Member(n)
		}
		addend += n
	}
	return name, addend
}

package support

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// typeList names the list of a file's derived types, which ends with a null pointer. See deep_type.
const typeList = "tofrom_derived_types"

// fortranModule is what the calls of Flang's runtime need to know of their file.
type fortranModule struct {
	*llvm.Module
	types []*llvm.Global // the descriptions of its derived types
}

func newFortranModule(m *llvm.Module) *fortranModule {
	f := &fortranModule{Module: m}
	for _, g := range m.Globals {
		if g.Type.Name == "_QM__fortran_type_infoTderivedtype" && g.Init != nil && g.Init.Kind == llvm.Aggregate {
			f.types = append(f.types, g)
		}
	}
	return f
}

func (f *fortranModule) definitions() string {
	var entries string
	for _, g := range f.types {
		entries += "ptr @" + llvm.Quote(g.Name) + ", "
	}
	return fmt.Sprintf("@%s = internal constant [%d x ptr] [%sptr null]\n", typeList, len(f.types)+1, entries) +
		storageDeclarations +
		"declare void @" + finalize + "()\n" +
		"declare void @" + requireKnownType + "(ptr, ptr)\n"
}

const requireKnownType = "_FortranATofromRequireKnownType"

// guardDynamicType inserts a run-time check before a load of the type pointer in a descriptor, if the code compares or
// dereferences that pointer, as it does for "type is" and for a type-bound procedure. The check faults if the pointer
// is a host address, which would match no type on the device.
func (e *editor) guardDynamicType(load *llvm.Instruction) {
	if load.Op != "load" || load.Result.Type.Kind != llvm.Pointer {
		return
	}
	slot := load.Args[0].Def
	if slot == nil || slot.Op != "getelementptr" || len(slot.Args) != 3 || !isDescriptor(slot.Type) || slot.Args[2].Int == 0 {
		return
	}
	if slices.ContainsFunc(e.users[load.Result], func(i *llvm.Instruction) bool { return i.Op == "ptrtoint" || i.Op == "getelementptr" }) {
		llvm.Before(load).Emit("call void @"+requireKnownType+"(%v, %v)", slot.Args[0], llvm.Address(typeList))
	}
}

func (f *fortranModule) adapt(e *editor, call *llvm.Instruction) {
	forward := functions().forwards[call.Calls()]
	if !forward.isDeep() {
		return
	}
	needsTypes := !forward.mayBePlain() || slices.ContainsFunc(f.types, hasComponentsToWalk) || forward.typed() != nil
	for _, index := range forward.typed() {
		if index >= len(call.Args) {
			continue
		}
		derived := f.Global(e.describedType(call.Args[index]))
		if slices.Contains(f.types, derived) && !hasFlag(derived, noFinalization) && !strings.Contains(call.Calls(), "Initialize") {
			llvm.Before(call).Emit("call void @" + finalize + "()")
			break
		}
		if e.isOfIntrinsicType(call.Args[index]) || slices.Contains(f.types, derived) && !hasComponentsToWalk(derived) {
			needsTypes = false
		}
	}
	types := llvm.ZeroOf(llvm.PointerType())
	if needsTypes {
		types = llvm.Address(typeList)
	}
	e.redirect(call, call.Calls(), append(slices.Clone(call.Args), types))
}

// The indexes of the flags in a derived type's description. Each flag says that values of the type do not need some
// operation.
const (
	noInitialization = 11 + iota
	noDestruction
	noFinalization
	noDefinedAssignment
)

func hasFlag(derived *llvm.Global, member int) bool {
	return member < len(derived.Init.Elements) && derived.Init.Elements[member].Int != 0
}

func hasComponentsToWalk(derived *llvm.Global) bool {
	return !hasFlag(derived, noInitialization) || !hasFlag(derived, noDestruction) || !hasFlag(derived, noDefinedAssignment)
}

// isOfIntrinsicType reports whether the code shows that a descriptor lacks the addendum that points to a derived type.
func (e *editor) isOfIntrinsicType(descriptor *llvm.Value) bool {
	var shown []*llvm.Type
	if g := e.Module.Global(descriptor.Name); descriptor.Kind == llvm.Symbol && g != nil {
		shown = append(shown, g.Type)
	}
	if def := descriptor.Def; def != nil && (def.Op == "alloca" || def.Op == "getelementptr") {
		shown = append(shown, pointee(def))
	}
	for _, user := range e.users[descriptor] {
		if user.Op == "getelementptr" && user.Args[0] == descriptor {
			shown = append(shown, user.Type)
		}
		if user.Op == "store" && user.Args[1] == descriptor {
			shown = append(shown, user.Args[0].Type)
		}
		// Flang uses this intrinsic only to copy descriptors. The header and each dimension have 24 bytes, and the
		// addendum for a derived type has 16, so a multiple of 24 rules out an addendum.
		if user.Calls() == "llvm.memcpy.p0.p0.i32" && user.Args[2].Kind == llvm.Whole && user.Args[2].Int%24 == 0 {
			return true
		}
	}
	return slices.ContainsFunc(shown, func(t *llvm.Type) bool {
		return isDescriptor(t) && !slices.ContainsFunc(t.Fields[1:], func(field *llvm.Type) bool { return field.Kind == llvm.Pointer })
	})
}

// pointee returns the type of what an alloca or a getelementptr points to, or nil if it is not known.
func pointee(i *llvm.Instruction) *llvm.Type {
	t := i.Type
	for _, index := range i.Args[min(2, len(i.Args)):] {
		if t.Kind != llvm.Array && (t.Kind != llvm.Struct || index.Int < 0 || index.Int >= t.Count()) {
			return nil
		}
		t, _ = t.Member(index.Int)
	}
	return t
}

func isDescriptor(t *llvm.Type) bool {
	return t != nil && strings.HasPrefix(t.String(), "{ ptr, i64, i32, i8, i8, i8, i8")
}

// describedType returns the symbol of a descriptor's derived type, if the descriptor is a temporary that is built once
// with a constant type and is then only passed to calls. Otherwise it returns "".
func (e *editor) describedType(descriptor *llvm.Value) string {
	if descriptor.Def == nil || descriptor.Def.Op != "alloca" {
		return ""
	}
	var stored *llvm.Value
	for _, user := range e.users[descriptor] {
		switch {
		case user.Op == "store" && user.Args[1] == descriptor && stored == nil:
			stored = user.Args[0]
		case user.Op != "call" || strings.HasPrefix(user.Calls(), "llvm.mem") && user.Args[0] == descriptor:
			return ""
		}
	}
	// The type of an allocatable or a pointer is not constant, since any call may change it. So the attribute must be
	// 0.
	const attribute = 5
	if stored == nil || !isDescriptor(stored.Type) || member(stored, attribute) == nil || member(stored, attribute).Int != 0 {
		return ""
	}
	if derived := member(stored, len(stored.Type.Fields)-2); derived != nil && derived.Kind == llvm.Symbol {
		return derived.Name
	}
	return ""
}

// member returns member index of v, a struct that a chain of insertvalue has built, if that member is a constant.
// Otherwise it returns nil.
func member(v *llvm.Value, index int) *llvm.Value {
	for v.Def != nil && v.Def.Op == "insertvalue" {
		if v.Def.Indexes[0] == index {
			if inserted := v.Def.Args[1]; inserted.Kind != llvm.Local && len(v.Def.Indexes) == 1 {
				return inserted
			}
			return nil
		}
		v = v.Def.Args[0]
	}
	if v.Kind != llvm.Aggregate {
		return nil
	}
	return v.Elements[index]
}

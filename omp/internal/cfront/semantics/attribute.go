package semantics

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
)

// knownAttributes are those that device code may have. Any other is refused, since it might change what the code means.
var knownAttributes = strings.Fields(
	// Package semantics implements these, where it builds types, variables and functions.
	"aligned _Alignas packed mode vector_size ext_vector_type cleanup weak alias gnu_inline may_alias optimize gcc_struct " +
		// These only affect warnings, or make promises that a valid program keeps, so they can be ignored.
		"unused used maybe_unused deprecated unavailable nodiscard warn_unused_result fallthrough noreturn Noreturn nonnull " +
		"returns_nonnull nothrow leaf const pure malloc alloc_size alloc_align assume_aligned access format format_arg sentinel " +
		"warning error nonstring designated_init warn_if_not_aligned unsequenced reproducible assume counted_by fd_arg " +
		"fd_arg_read fd_arg_write null_terminated_string_arg strict_flex_array flag_enum enum_extensibility noescape " +
		"align_value annotate diagnose_if availability likely unlikely warn_unused " +
		// These steer only the host's code generator and linker.
		"always_inline noinline noclone noipa no_icf flatten artificial nodebug hot cold optnone minsize target target_clones " +
		"min_vector_width simd visibility externally_visible section retain common nocommon no_reorder noplt symver " +
		"no_instrument_function no_profile_instrument_function no_sanitize no_sanitize_address no_sanitize_thread " +
		"no_sanitize_undefined no_sanitize_memory no_sanitize_coverage no_address_safety_analysis no_stack_protector " +
		"stack_protect no_split_stack no_stack_limit no_builtin cdecl ms_abi sysv_abi regparm force_align_arg_pointer " +
		"patchable_function_entry zero_call_used_regs uninitialized disable_tail_calls not_tail_called musttail nomerge " +
		"tls_model constructor destructor")

func findAttribute(attributes []*syntax.Attribute, name string) *syntax.Attribute {
	i := slices.IndexFunc(attributes, func(a *syntax.Attribute) bool { return a.Name == name })
	if i < 0 {
		return nil
	}
	return attributes[i]
}

// attributesOf returns the attributes of all the declarations of a variable or function.
func attributesOf(d *syntax.Decl) (all []*syntax.Attribute) {
	for _, other := range d.All() {
		all = append(all, other.Attributes...)
	}
	return all
}

// IsConstructorOrDestructor reports whether a function is a constructor or a destructor.
func IsConstructorOrDestructor(d *syntax.Decl) bool {
	return findAttribute(attributesOf(d), "constructor") != nil || findAttribute(attributesOf(d), "destructor") != nil
}

// heed applies the attributes of something that device code uses. It updates the dialect for may_alias and optimize,
// and fails on an attribute that is not in knownAttributes.
func (m *Module) heed(u *syntax.Unit, attributes []*syntax.Attribute) {
	for _, a := range attributes {
		switch name := strings.TrimPrefix(a.Name, "clang::"); {
		case name == "may_alias":
			m.dialect.laxAliasing = true
		case name == "optimize":
			if refused := m.dialect.applyOptimization(a.Argument); refused != "" {
				u.Fail(a.Offset, "optimize(%s) is not supported in device code", refused)
			}
		case name == "scalar_storage_order" && strings.Contains(a.Argument, "little"):
		case !slices.Contains(knownAttributes, name):
			u.Fail(a.Offset, "the attribute %s is not supported in device code", a.Name)
		}
	}
}

func (c *Checker) argument(a *syntax.Attribute) *syntax.Expr {
	if len(a.Args) != 1 {
		c.fail(a.Offset, "the attribute %s takes one argument", a.Name)
	}
	return a.Args[0]
}

// askedAlign returns the strictest alignment that some attributes ask for, or 0.
func (c *Checker) askedAlign(attributes []*syntax.Attribute) (align int64) {
	const greatestBasic = 16
	for _, a := range attributes {
		switch {
		case a.Name != "aligned" && a.Name != "_Alignas":
		case len(a.Args) == 0:
			align = max(align, greatestBasic)
		case c.argument(a).Kind == syntax.TypeName:
			align = max(align, c.TypeOf(a.Args[0]).Align())
		default:
			align = max(align, c.mustBeInteger(a.Args[0]))
		}
	}
	return align
}

// alignOf returns the alignment of a variable.
func (c *Checker) alignOf(d *syntax.Decl) int64 {
	if asked := c.askedAlign(attributesOf(d)); asked > 0 {
		return asked
	}
	return c.DeclaredType(d).Align()
}

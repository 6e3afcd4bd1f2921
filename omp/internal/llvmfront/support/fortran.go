package support

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// fortranPrefix starts the symbols of Flang's runtime. The headers in flang/Runtime document their parameters.
const fortranPrefix = "_FortranA"

// finalize is the name of a dummy function that stands for a call that would need a final procedure. Calls of it are
// refused.
const finalize = "tofrom_fortran_finalize"

func addFortran(t *table) {
	for _, descriptions := range []map[string]string{assignments, allocations, inquiries, transformations, characters} {
		for names, description := range descriptions {
			for name := range strings.FieldsSeq(names) {
				t.forward(fortranPrefix+name, description)
			}
		}
	}
	addStorage(t)
	addReductions(t)
	addNumeric(t)
	addTypeSetters(t)
	addOutput(t)
	t.add(fortranPrefix+"Abort", fault("abort was called"))
	t.add(fortranPrefix+"ReportFatalUserError", func(c *call) *ir.Expr { return c.fault("Fortran runtime error" + c.detail(0)) })
	t.add(fortranPrefix+"Finalize "+finalize, refusal("a device cannot call a final procedure"))
	t.addFamily(fortranPrefix+`Random\w+`, refusal("random_number and random_seed are not available on a device"))
	t.addFamily(fortranPrefix+`(CpuTime|SystemClock\w+|DateAndTime|Etime)`, refusal("a device has no clock"))
	t.addFamily(fortranPrefix+`\w+`, func(c *call) *ir.Expr {
		c.fail("this needs the function %s of Flang's runtime, which is not available on a device", strings.TrimPrefix(c.name, fortranPrefix))
		return nil
	})
}

var assignments = map[string]string{
	"Assign":                             "deep_assign site *0 *1 =1",
	"AssignExplicitLengthCharacter":      "deep_assign site *0 *1 =3",
	"AssignPolymorphic":                  "deep_assign site *0 1 =5",
	"AssignTemporary":                    "deep_assign_temporary site *0 *1",
	"Initialize":                         "deep_initialize_all site *0",
	"InitializeClone":                    "deep_clone site *0 *1",
	"Destroy DestroyWithoutFinalization": "deep_destroy_all site *0",
	"CopyInAssign":                       "rt_copy_in site 0 1",
	"CopyOutAssign":                      "rt_copy_out 0 1",
	"ShallowCopyDirect":                  "rt_copy_elements 0 1",

	"InitArrayConstructorVector":       "rt_start_constructor 0 1 2",
	"PushArrayConstructorValue":        "deep_push_value site 0 *1",
	"PushArrayConstructorSimpleScalar": "rt_push_scalar site 0 1",

	"CreateValueStack CreateDescriptorStack":   "rt_new_stack site",
	"PushValue":                                "deep_save_value site 0 *1",
	"PushDescriptor":                           "rt_save_descriptor site 0 1",
	"ValueAt DescriptorAt":                     "rt_saved_item 0 1 2",
	"DestroyValueStack DestroyDescriptorStack": "deep_delete_stack site 0",
}

var allocations = map[string]string{
	"AllocatableSetBounds PointerSetBounds":                         "rt_set_free_bounds 0 1 2 3",
	"AllocatableApplyMold PointerApplyMold":                         "deep_apply_mold site *0 1",
	"AllocatableInitDerivedForAllocate":                             "rt_set_type 0 =42 =0 1 =1",
	"AllocatableInitDerived PointerNullifyDerived":                  "rt_set_type 0 =42 =0 1 =0",
	"AllocatableAllocate":                                           "deep_allocate site *0 =0 2 3",
	"PointerAllocate":                                               "deep_allocate site *0 =0 1 2",
	"AllocatableAllocateSource PointerAllocateSource":               "deep_allocate site *0 *1 2 3",
	"AllocatableDeallocate PointerDeallocate":                       "deep_deallocate site *0 1 2",
	"AllocatableDeallocatePolymorphic PointerDeallocatePolymorphic": "deep_deallocate_polymorphic site *0 1 2 3",
	"MoveAlloc":                            "deep_move_alloc site *0 1 2 3 4",
	"PointerAssociateScalar":               "rt_associate_scalar 0 1",
	"PointerAssociate":                     "rt_associate 0 1 =0",
	"PointerAssociateLowerBounds":          "rt_associate 0 1 2",
	"PointerAssociateRemapping":            "rt_remap site 0 1 2 =1",
	"PointerAssociateRemappingMonomorphic": "rt_remap site 0 1 2 =0",
	"CopyAndUpdateDescriptor":              "rt_copy_and_update 0 1 2 3 4",
}

var inquiries = map[string]string{
	"PointerIsAssociated":     "rt_is_associated 0",
	"PointerIsAssociatedWith": "rt_is_associated_with 0 1",
	"IsContiguous":            "rt_is_contiguous 0",
	"IsContiguousUpTo":        "rt_is_contiguous_up_to 0 1",
	"IsAssumedSize":           "rt_is_assumed_size 0",
	"Size":                    "rt_count 0",
	"SizeDim":                 "rt_extent site 0 1",
	"LboundDim":               "rt_lower_bound site 0 1",
	"Lbound":                  "rt_inquire 0 1 2 =1 =0",
	"Shape":                   "rt_inquire 0 1 2 =0 =1",
	"Ubound":                  "rt_inquire 0 1 2 =1 =1",
	"TofromRequireKnownType":  "deep_require_known_type site 0",
	"ClassIs":                 "deep_class_is site 0 1",
	"SameTypeAs":              "deep_same_type_as site 0 1",
	"ExtendsTypeOf":           "deep_extends_type_of site 0 1",
	"SelectedIntKind":         "rt_selected_int_kind 2 3",
	"SelectedLogicalKind":     "rt_selected_logical_kind 2 3",
	"SelectedRealKind":        "rt_selected_real_kind 2 3 4 5 6 7",
}

var transformations = map[string]string{
	"Spread":        "deep_spread site *0 *1 2 3",
	"Pack":          "deep_pack site *0 *1 2 3",
	"Unpack":        "deep_unpack site *0 *1 2 3",
	"Reshape":       "deep_reshape site *0 *1 2 3 4",
	"Cshift":        "deep_shift site *0 *1 2 =0 =0 3 =1",
	"CshiftVector":  "deep_shift site *0 *1 =0 2 =0 =1 =1",
	"Eoshift":       "deep_shift site *0 *1 2 =0 3 4 =0",
	"EoshiftVector": "deep_shift site *0 *1 =0 2 3 =1 =0",
	"Transpose":     "deep_transpose site *0 *1",
	"Transfer":      "rt_transfer site 0 1 2 =0 =0",
	"TransferSize":  "rt_transfer site 0 1 2 =1 5",
}

var characters = map[string]string{
	"CharacterCompareScalar1": "rt_compare_strings 0 1 2 3",
	"LenTrim1":                "rt_trimmed_length 0 1",
	"Index1":                  "rt_index 0 1 2 3 4",
	"Scan1":                   "rt_scan 0 1 2 3 4 =1",
	"Verify1":                 "rt_scan 0 1 2 3 4 =0",
	"Repeat":                  "rt_repeat site 0 1 2",
	"Trim":                    "rt_trim site 0 1",
	"Adjustl":                 "rt_adjust site 0 1 =0",
	"Adjustr":                 "rt_adjust site 0 1 =1",
}

// addTypeSetters adds the calls that give a variable an intrinsic type, as allocate does for class(*) and for a string of
// deferred length.
func addTypeSetters(t *table) {
	for name, keepAllocated := range map[string]int64{"AllocatableInit%sForAllocate": 1, "AllocatableInit%s": 0, "PointerNullify%s": 0} {
		set := func(c *call, code int64, size *ir.Expr) *ir.Expr {
			if code == 0 {
				c.fail("a device cannot allocate a variable of this type and kind")
			}
			return c.function(variant{}, "rt_set_type", c.arg(0), ir.Number(code), size, ir.Number(0), ir.Number(keepAllocated))
		}
		t.add(fortranPrefix+fmt.Sprintf(name, "Intrinsic"), func(c *call) *ir.Expr {
			category, _ := c.constant(1)
			kind, _ := c.constant(2)
			size := kind
			if category == complexCategory {
				size *= 2
			}
			return set(c, typeCodes[category][kind], ir.Number(size))
		})
		t.add(fortranPrefix+fmt.Sprintf(name, "Character"), func(c *call) *ir.Expr {
			kind, _ := c.constant(2)
			length := ir.Builtin(ir.Long, "max", ir.Cast(c.arg(1), ir.Long), ir.Integer(ir.Long, 0))
			return set(c, typeCodes[characterCategory][kind], ir.Mul(length, ir.Number(kind)))
		})
	}
}

// Flang's categories of types.
const (
	integerCategory   = 0
	realCategory      = 2
	complexCategory   = 3
	characterCategory = 4
	logicalCategory   = 5
)

// typeCodes holds the codes of ISO_Fortran_binding.h by category and kind.
var typeCodes = map[int64]map[int64]int64{
	integerCategory:   {1: 7, 2: 8, 4: 9, 8: 10},
	realCategory:      {4: 27, 8: 28},
	complexCategory:   {4: 34, 8: 35},
	characterCategory: {1: 40, 2: 43, 4: 44},
	logicalCategory:   {1: 39, 2: 13, 4: 14, 8: 15},
}

package support

import (
	"fmt"
	"math"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// operations names the operations of reduction.c. The index of each is its value in the enum there.
var operations = []string{
	"Sum", "Product", "IAll", "IAny", "IParity", "All", "Any", "Count", "Parity", "Norm2", "Maxval", "Minval", "Maxloc", "Minloc", "Findloc",
}

// addReductions adds the reduction intrinsics that Flang leaves to its runtime even when it optimizes. Flang expands
// matmul, dot_product and the common reductions of a whole array inline. Where a runtime function's name does not tell
// the type of the elements, the C source is used with real as double.
func addReductions(t *table) {
	add := func(operation, suffix, format string, double bool) {
		t.forwardWith(fortranPrefix+operation+suffix, fmt.Sprintf(format, slices.Index(operations, operation)), double)
	}
	const along = "real_along site =%d 0 1 "
	for _, operation := range []string{"Sum", "Product", "Maxval", "Minval"} {
		add(operation, "Dim", along+"=0 =0 2 5 =0", true)
	}
	for _, operation := range []string{"IAll", "IAny", "IParity"} {
		add(operation, "Dim", along+"=0 =0 2 5 =0", false)
		for _, kind := range []string{"1", "2", "4", "8"} {
			add(operation, kind, "real_whole_integer =%d 0 4", false)
		}
	}
	for _, operation := range []string{"All", "Any", "Parity"} {
		add(operation, "Dim", along+"=0 =0 2 =0 =0", false)
		add(operation, "", "real_whole_integer =%d 0 =0", false)
	}
	add("Count", "Dim", along+"=0 3 2 =0 =0", false)
	add("Count", "", "real_whole_integer =%d 0 =0", false)
	add("Norm2", "Dim", along+"=0 =0 2 =0 =0", true)
	t.forwardWith(fortranPrefix+"Norm2_4", "real_whole_norm2 0", false)
	t.forwardWith(fortranPrefix+"Norm2_8", "real_whole_norm2 0", true)
	add("Maxval", "Character", "real_whole_string site =%d 0 1 4", false)
	add("Minval", "Character", "real_whole_string site =%d 0 1 4", false)
	for _, operation := range []string{"Maxloc", "Minloc"} {
		add(operation, "Dim", along+"=0 2 3 6 7", true)
		for _, of := range []string{"Character", "Integer1", "Integer2", "Integer4", "Integer8", "Real4", "Real8"} {
			add(operation, of, "real_locate site =%d 0 1 =0 2 5 6", of == "Real8")
		}
	}
	add("Findloc", "", "real_locate site =%d 0 1 2 3 6 7", true)
	add("Findloc", "Dim", along+"2 3 4 7 8", true)
}

func addNumeric(t *table) {
	for kind, letter := range map[int]string{4: "c", 8: "z"} {
		add := func(name, description string) {
			t.forwardWith(fortranPrefix+fmt.Sprintf(name, kind), description, kind == 8)
		}
		add("ModReal%d", "real_mod site 0 1")
		add("ModuloReal%d", "real_modulo site 0 1")
		add("Exponent%d_4", fmt.Sprint("real_exponent 0 =", math.MaxInt32))
		add("Exponent%d_8", fmt.Sprint("real_exponent 0 =", math.MaxInt64))
		add("Fraction%d", "real_fraction 0")
		add("Scale%d", "real_scale 0 1")
		add("SetExponent%d", "real_set_exponent 0 1")
		add("Spacing%d", "real_spacing 0")
		add("RRSpacing%d", "real_rrspacing 0")
		add("Nearest%d", "real_nearest 0 1")
		add("ErfcScaled%d", "real_erfc_scaled 0")
		add("FPow%di", "real_power 0 1")
		add("FPow%dk", "real_power 0 1")
		add("BesselJn_%d", "real_bessel site 0 1 2 3 =0")
		add("BesselJnX0_%d", "real_bessel site 0 1 2 =0 =0")
		add("BesselYn_%d", "real_bessel site 0 1 2 3 =1")
		add("BesselYnX0_%d", "real_bessel site 0 1 2 =0 =1")
		t.forwardWith(fortranPrefix+letter+"powi", "real_complex_power 0 1 2", kind == 8)
		t.forwardWith(fortranPrefix+letter+"powk", "real_complex_power 0 1 2", kind == 8)
	}
	// Several numeric intrinsics raise a floating-point exception flag. Nothing on a device can read those flags, so
	// these calls do nothing.
	t.add(fortranPrefix+"MapException", constantly(0))
	t.add(fortranPrefix+"feraiseexcept", func(*call) *ir.Expr { return nothing() })
	t.addFamily(fortranPrefix+`(fe\w+except|SupportHalting|[GS]etUnderflowMode)|fe(get|set)(env|mode|round)`,
		refusal("a device has no floating-point flags or modes"))
}

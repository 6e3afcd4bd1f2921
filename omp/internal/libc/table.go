package libc

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// libraryFunction is the device's version of a function of the C library or of OpenMP.
type libraryFunction struct {
	name string
	// signature is the result, a colon and the parameters. Besides signatureTypes, r is double, or float if the name
	// has the suffix f; R points to an r; c is the complex type of an r; g is the floating type of the arguments.
	signature string
	converts  bool // the device's version returns another type
}

var signatureTypes = map[byte]*ir.Type{
	'v': ir.VoidType, 'i': ir.Int, 'u': ir.Uint, 'l': ir.Long, 'z': ir.Ulong,
	'p': ir.PointerTo(ir.VoidType), 'I': ir.PointerTo(ir.Int), 's': ir.PointerTo(ir.Char),
}

// library holds each function under its C name. In the lists, c=opencl renames one, and a leading ! converts the result.
var library = func() map[string]libraryFunction {
	all := map[string]libraryFunction{}
	for signature, names := range map[string]string{
		"r:r": "acos acosh asin asinh atan atanh cbrt ceil cos cosh erf erfc exp exp2 exp10 expm1 fabs floor lgamma log " +
			"log10 log1p log2 logb nearbyint=rint rint round sin sinh sqrt tan tanh tgamma trunc",
		"r:rr":   "atan2 copysign fdim fmax fmin fmod hypot nextafter pow remainder",
		"r:rrr":  "fma",
		"r:ri":   "ldexp scalbn=ldexp",
		"r:rI":   "frexp",
		"r:rR":   "modf",
		"r:rrI":  "remquo",
		"v:rRR":  "sincos=tf_sincos",
		"r:c":    "creal=tf_creal cimag=tf_cimag cabs=tf_cabs carg=tf_carg",
		"c:c":    "conj=tf_conj cexp=tf_cexp clog=tf_clog csqrt=tf_csqrt csin=tf_csin ccos=tf_ccos csinh=tf_csinh ccosh=tf_ccosh",
		"c:cc":   "cpow=tf_cpow",
		"i:r":    "ilogb",
		"l:r":    "!lrint=rint !llrint=rint !lround=round !llround=round",
		"i:g":    "isnan isinf isinf_sign=tf_infinity_sign isfinite isnormal signbit",
		"i:gg":   "isgreater isgreaterequal isless islessequal islessgreater isunordered",
		"i:i":    "!abs omp_get_team_size omp_get_ancestor_thread_num",
		"l:l":    "!labs=abs !llabs=abs",
		"i:u":    "!popcount !clz ctz=tf_trailing_zeros",
		"i:z":    "!popcountl=popcount !popcountll=popcount !clzl=clz !clzll=clz ctzl=tf_trailing_zeros ctzll=tf_trailing_zeros",
		"p:ppz":  "memcpy=tf_copy memmove=tf_move",
		"p:piz":  "memset=tf_fill",
		"i:pp":   "strcmp=tf_compare_strings",
		"i:ppz":  "memcmp=tf_compare strncmp=tf_compare_prefixes",
		"s:pp":   "strcpy=tf_copy_string",
		"s:pi":   "strchr=tf_find strrchr=tf_find_last",
		"z:p":    "strlen=tf_length",
		"p:z":    "malloc",
		"p:zz":   "calloc aligned_alloc omp_alloc",
		"p:zzz":  "omp_calloc omp_aligned_alloc",
		"p:zzzz": "omp_aligned_calloc",
		"v:p":    "free omp_init_lock omp_destroy_lock omp_set_lock omp_unset_lock",
		"i:p":    "omp_test_lock",
		"v:pz":   "omp_free",
		"z:zip":  "omp_init_allocator=tf_allocator",
		"v:i":    "omp_set_num_threads omp_set_dynamic omp_set_nested omp_set_max_active_levels",
		"v:z":    "omp_destroy_allocator",
		"i:": "omp_get_thread_num omp_get_num_threads omp_get_max_threads omp_get_thread_limit omp_get_team_num " +
			"omp_get_num_teams omp_get_max_teams omp_get_teams_thread_limit omp_get_num_procs omp_in_parallel omp_get_level " +
			"omp_get_active_level omp_get_max_active_levels omp_get_supported_active_levels omp_get_dynamic omp_get_nested " +
			"omp_get_cancellation omp_get_proc_bind omp_get_num_places omp_get_max_task_priority omp_is_initial_device " +
			"omp_get_device_num omp_get_num_devices omp_get_initial_device omp_get_default_device",
	} {
		for entry := range strings.FieldsSeq(names) {
			entry, converts := strings.CutPrefix(entry, "!")
			name, opencl, renamed := strings.Cut(entry, "=")
			if !renamed {
				opencl = name
			}
			all[name] = libraryFunction{opencl, signature, converts}
		}
	}
	return all
}()

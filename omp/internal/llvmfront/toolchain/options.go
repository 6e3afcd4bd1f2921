package toolchain

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// Triple is the target triple for which device code is compiled. It has the host's data layout, and needs no vendor's
// tools.
const Triple = "x86_64-pc-linux-gnu"

// Compilation gives the options for each step of compiling one source. The steps are those of LLVM's own offloading:
// the front end writes the host's IR, runs again to write the device's, and the back end compiles the host's.
type Compilation struct {
	Fortran bool
	// Options are the user's, without those that name inputs, the output or the kind of output.
	Options command.Line
}

// direct returns options that pass words through the driver to the compiler's front end.
func (c Compilation) direct(words ...string) (options []string) {
	prefix := "-Xclang"
	if c.Fortran {
		prefix = "-Xflang"
	}
	for _, word := range words {
		options = append(options, prefix, word)
	}
	return options
}

// Versions returns the versions of OpenMP to try in turn. No single version serves every source, as the compilers
// refuse both features that are newer than the version and some that it has deprecated. If the user has chosen a
// version, the only element is "".
func (c Compilation) Versions() []string {
	switch {
	case c.Options.Values("-fopenmp-version=") != nil:
		return []string{""}
	case c.Fortran:
		return []string{"52", "60", "51", "45"}
	}
	return []string{"51", "52", "60", "45"}
}

// WithPrivate is a suffix for one of the Versions. It makes Flang accept private and firstprivate on target. But Flang
// then also privatizes some mapped scalars by mistake, so the suffix is only for a source that needs it.
const WithPrivate = " with private"

// OpenMP returns the options that turn on one of the Versions.
func (c Compilation) OpenMP(version string) []string {
	options := []string{"-fopenmp"}
	version, private := strings.CutSuffix(version, WithPrivate)
	if private {
		options = append(options, "-mmlir", "--enable-delayed-privatization-staging")
	}
	if version == "" {
		return options
	}
	return append(options, "-fopenmp-version="+version)
}

// Offloading returns the options under which the host's code calls the runtime for its device constructs.
func (c Compilation) Offloading() []string { return c.direct("--offload-targets=" + Triple) }

func (c Compilation) withoutPasses() []string {
	if c.Fortran { // this keeps the optimizations that Flang makes before it emits LLVM IR
		return []string{"-mllvm", "-opt-bisect-limit=0", "-mllvm", "-opt-bisect-verbose=false"}
	}
	return c.direct("-disable-llvm-passes")
}

// Host returns the options for writing the host's IR as bitcode. That IR includes the source lines and variable names
// that the runtime's messages need.
func (c Compilation) Host() []string {
	options, locations := c.Options.Without("-save-temps", "--save-temps"), []string{"-Rpass=^$"}
	if c.Fortran {
		options, locations = options.Without("-flto", "-fprofile-"), nil
	}
	if c.AddsLineTable() {
		locations = []string{"-gline-tables-only"}
	}
	return slices.Concat(options.Words(), locations, c.Offloading(), c.withoutPasses(), []string{"-Qunused-arguments", "-c", "-emit-llvm"})
}

// AddsLineTable reports whether Host asks for a line table although the user did not. Only Flang needs that, since
// Clang can track source lines without emitting a table.
func (c Compilation) AddsLineTable() bool {
	levels := c.Options.Only("-g").Without("-gpulibc", "-gsplit-dwarf").Words()
	return c.Fortran && (levels == nil || levels[len(levels)-1] == "-g0")
}

// hostOnly lists the prefixes of the options that are not passed on when compiling for the device. They instrument,
// harden or describe the host's code, or write additional files.
var hostOnly = strings.Fields(`-O -g -M -v -R -pg -Wp,-M -save-temps --save-temps --coverage -coverage -ftest-coverage -fprofile- -fcs-profile-
	-fcoverage- -fmemory-profile -fsanitize -fxray -finstrument- -fstack-protector -fstack-clash- -fstack-usage -fcf-protection -flto
	-ffat-lto -fwhole-program-vtables -fvirtual-function-elimination -fstrict-vtable-pointers -fforce-emit-vtables -ftime- -fvisibility=
	-fsave-optimization-record -foptimization-record- -ftrivial-auto-var-init -fdebug-prefix-map= -fno-inline -fveclib= -emit-llvm
	-fcolor-diagnostics -fdiagnostics-color -serialize-diagnostics --serialize-diagnostics -J -module-dir -frepack-arrays`)

// Device returns the options for writing the device's IR as text. hostBitcode is the path of the host's IR, and scratch
// is a folder for unwanted output, such as module files. Warnings are turned off, since the host's step has already
// printed them.
func (c Compilation) Device(hostBitcode, scratch string) []string {
	options := slices.Concat(c.withoutPrecompiledHeaders().Without(hostOnly...).Words(), c.withoutPasses(),
		c.direct("-fopenmp-is-target-device", "-fopenmp-host-ir-file-path", hostBitcode),
		[]string{"-w", "-Qunused-arguments", "-gline-tables-only", "-S", "-emit-llvm"})
	if !c.Math().Contract {
		options = append(options, "-ffp-contract=off")
	}
	if c.Fortran {
		for _, folder := range slices.Concat(c.Options.Values("-J"), c.Options.Values("-module-dir")) {
			options = append(options, "-I"+folder)
		}
		// At -O2 Flang turns array assignments and intrinsics into loops, where it would otherwise call its runtime.
		return append(options, "-O2", "-fstack-arrays", "-module-dir", scratch)
	}
	// The device code is always optimized. If the host's is not, keep the macros and the aliasing rules of unoptimized
	// code, so that the program means the same on both.
	if !c.optimizes() {
		options = append([]string{"-U__OPTIMIZE__", "-fno-strict-aliasing"}, options...)
	}
	// Without __NO_INLINE__, and with _FORTIFY_SOURCE, the C library's headers would replace some calls by code that
	// uses the internals of the host's library.
	options = append(options, "-O1", "-D__NO_INLINE__", "-U_FORTIFY_SOURCE", "-fno-discard-value-names", "-fno-stack-protector", "-fno-crash-diagnostics")
	return append(options, c.direct("-aux-triple", Triple, "-fvisibility=protected", "-disable-lifetime-markers", "-mno-constructor-aliases")...)
}

// ForHost takes the options that Device returned for Clang, and changes them to compile the same source to bitcode for
// the host, without offloading.
func ForHost(device []string) []string {
	const words = 6 // two options and a path, each after -Xclang
	first := slices.Index(device, "-fopenmp-is-target-device") - 1
	options := slices.Delete(slices.Clone(device), first, first+words)
	options[slices.Index(options, "-S")] = "-c"
	return options
}

// withoutPrecompiledHeaders returns the user's options, changed so that Clang reads the text of each precompiled
// header. The precompiled form was made for the host, and cannot be used for the device.
func (c Compilation) withoutPrecompiledHeaders() (options command.Line) {
	for i := 0; i < len(c.Options); i++ {
		switch a := c.Options[i]; {
		case slices.Equal(a.Words, []string{"-Xclang", "-include-pch"}):
			i++
		case a.Words[0] == "-include":
			options = append(options, command.Argument{Words: c.direct(a.Words...)})
		case a.Words[0] != "-include-pch":
			options = append(options, a)
		}
	}
	return options
}

// BackEnd returns the options for compiling the host's IR.
func (c Compilation) BackEnd() []string {
	options := c.Options.Without("-M", "-Wp,", "-save-temps", "--save-temps", "-J", "-module-dir")
	return append(options.Words(), "-Qunused-arguments", "-x", "ir")
}

func (c Compilation) optimizes() bool {
	levels := c.Options.Values("-O")
	return levels != nil && levels[len(levels)-1] != "0"
}

// Math returns the floating-point optimizations that the user's options allow.
func (c Compilation) Math() ir.Math {
	levels := c.Options.Values("-O")
	fast := levels != nil && levels[len(levels)-1] == "fast"
	for _, a := range c.Options {
		switch a.Words[0] {
		case "-ffast-math", "-ffp-model=aggressive":
			fast = true
		case "-fno-fast-math", "-fno-finite-math-only", "-fno-unsafe-math-optimizations", "-fno-associative-math", "-fno-reciprocal-math",
			"-fsigned-zeros", "-fhonor-nans", "-fhonor-infinities", "-ffp-model=precise", "-ffp-model=strict":
			fast = false
		}
	}
	math := ir.Math{Fast: fast, Contract: fast}
	for _, value := range c.Options.Values("-ffp-contract=") {
		math.Contract = value != "off"
	}
	return math
}

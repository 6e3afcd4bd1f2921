// Package llvmfront turns the device code that Clang and Flang make of C++ and Fortran into the intermediate form.
//
//	LLVM IR → kmpc.PlaceCopies → support.Prepare → kmpc.Prepare → LLVM's optimizer → kmpc.Finish → raise → ir
//
// docs/compiler.md gives the reasons for this route.
package llvmfront

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/kmpc"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/raise"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/support"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Options is what a translation needs apart from the code.
type Options struct {
	Math ir.Math
	// HostIR returns the text of the host's code for the same file, unoptimized and with a line table. It may be nil.
	HostIR func() (string, error)
	// IsConcurrentLoop reports whether a kernel was made from do concurrent. It may be nil.
	IsConcurrentLoop func(kernel string) bool
	// Optimize runs LLVM's opt with the given arguments, and with input on its standard input.
	Optimize func(arguments []string, input string) (output string, err error)
}

// passes is the pipeline for LLVM's opt. It promotes variables to SSA values and inlines calls, which matters because
// OpenCL C must know the address space of every pointer. It does not restructure loops, since package lower and the
// driver's compiler do that.
var passes = strings.Join([]string{
	"globaldce",
	"always-inline",
	"function(sroa,early-cse,simplifycfg)",
	"ipsccp",
	"cgscc(devirt<4>(inline,function-attrs,function(sroa,early-cse<memssa>,instsimplify,simplifycfg)))",
	"ipsccp",
	"function(sroa,loop-mssa(licm),early-cse<memssa>,instsimplify,dse,sroa,adce,simplifycfg)",
	"deadargelim",
	"function(adce)",
	"deadargelim",
	"function(adce)",
	"globaldce",
}, ",")

// hostProcessor matches the attributes that name the processor a function is compiled for. LLVM does not inline a
// function that has them into one that lacks them, such as a kernel. Translate replaces them by a dummy attribute
// rather than deleting them, since an attribute group must not be empty.
var hostProcessor = regexp.MustCompile(` "(?:target-cpu|target-features|tune-cpu)"="[^"]*"`)

// Translate raises the device code of one file, which LLVM must not have optimized yet.
func Translate(deviceIR string, o Options) (_ *raise.Result, err error) {
	defer explainInternalError(&err)
	m, err := llvm.Parse(deviceIR)
	if err != nil {
		return nil, err
	}
	host, err := hostModule(m, o)
	if err != nil {
		return nil, err
	}
	if err := checkConcurrentCalls(m, o.IsConcurrentLoop); err != nil {
		return nil, err
	}
	kmpc.PlaceCopies(m)
	if err := support.Prepare(m); err != nil {
		return nil, err
	}
	if err := kmpc.Prepare(m, kmpc.Evidence{Host: host, Directive: directives{}.at}); err != nil {
		return nil, err
	}
	optimized, err := o.Optimize([]string{"-S", "-passes=" + passes, "-inline-threshold=500"}, hostProcessor.ReplaceAllString(m.String(), ` "any-processor"`))
	if err != nil {
		return nil, err
	}
	if m, err = llvm.Parse(optimized); err != nil {
		return nil, err
	}
	kmpc.Finish(m)
	return raise.Module(m, o.Math)
}

// hostModule parses the host's IR for the same file. It returns nil if kmpc.Prepare has no need of it.
func hostModule(device *llvm.Module, o Options) (*llvm.Module, error) {
	if o.HostIR == nil || !kmpc.IsFortran(device) {
		return nil, nil
	}
	text, err := o.HostIR()
	if err != nil || !kmpc.NeedsHost(text) {
		return nil, err
	}
	return llvm.Parse(text)
}

// directives reads the text of directives from the user's source files. It caches the lines of each file by its path.
type directives map[string][]string

// at returns the source line at place, with the following lines that may continue it in C++ or in Fortran.
func (files directives) at(place source.Position) string {
	if files[place.File] == nil {
		text, _ := os.ReadFile(place.File) // without the file, no clause is known
		files[place.File] = strings.Split(string(text), "\n")
	}
	lines := files[place.File]
	first := min(max(place.Line-1, 0), len(lines)-1)
	end := first + 1
	for end < len(lines) && (strings.Contains(strings.ToLower(lines[end]), "$omp") || strings.HasSuffix(strings.TrimSpace(lines[end-1]), `\`)) {
		end++
	}
	return strings.Join(lines[first:end], "\n")
}

// explainInternalError must be deferred. It turns a run-time panic, such as an index out of range, into an error. Such
// a panic means that the IR did not have a shape that the translation relies on.
func explainInternalError(err *error) {
	switch cause := recover().(type) {
	case nil:
	case runtime.Error:
		*err = fmt.Errorf("tofrom does not understand the device code that LLVM made of this file: %w", cause)
	default:
		panic(cause)
	}
}

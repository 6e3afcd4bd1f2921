package omp_test

// These tests stand in for GPUs: Clang compiles the kernels for them, and the tests read the instructions.

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

var (
	nvidia = []string{"-cl-std=CL1.2", "--target=nvptx64-nvidia-nvcl", "-march=sm_90", "--cuda-feature=+ptx80", "-DTF_PTX_ADDS_DOUBLES",
		"-Xclang", "-cl-ext=+cl_khr_int64_base_atomics,+cl_khr_int64_extended_atomics"}
	amd = []string{"-cl-std=CL1.2", "--target=amdgcn-amd-amdhsa", "-mcpu=gfx90a", "-nogpulib"}
	// Intel's driver compiles for this target. Clang has no back end for its GPUs, so the tests read LLVM's IR.
	intel = []string{"-cl-std=CL3.0", "--target=spir64", "-emit-llvm"}
)

// gpuKernels returns the program of each region in a source. The first line of each names the region.
func gpuKernels(t *testing.T, path string) []string {
	t.Helper()
	language := map[string]omp.Language{".c": omp.C, ".cpp": omp.CPP, ".f90": omp.Fortran}[strings.ToLower(filepath.Ext(path))]
	needTools(t, omp.CPP)
	needTools(t, language)
	args := append([]string{"-O2", "-Itestdata", "--emit-opencl", path}, optionsOf(t, path)...)
	if language == omp.Fortran {
		args = append(args, "-J", t.TempDir())
	}
	var output, messages bytes.Buffer
	compiler := omp.Compiler{Language: language, Prefix: testbed.Installation(t), Stdout: &output, Stderr: &messages}
	if err := compiler.Run(t.Context(), args); err != nil {
		t.Fatalf("%v\n%s", err, &messages)
	}
	const heading = "// The target region at "
	kernels := strings.Split(output.String(), heading)[1:]
	if len(kernels) == 0 {
		t.Fatalf("no region of %s was found in:\n%.2000s", path, &output)
	}
	for i := range kernels {
		kernels[i] = heading + kernels[i]
	}
	return kernels
}

func heading(kernel string) string {
	first, _, _ := strings.Cut(kernel, "\n")
	return first
}

// assemble returns the instructions that Clang makes of a kernel for a GPU.
func assemble(t *testing.T, kernel string, gpu []string, options ...string) string {
	t.Helper()
	tools, err := omp.Compiler{Language: omp.CPP}.Tools(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	args := slices.Concat([]string{"-x", "cl", "-O2", "-w", "-S", "-o", "-", "-DTF_NEEDS_DEVICE_FENCE"}, gpu, options, []string{"-"})
	var messages bytes.Buffer
	cmd := exec.CommandContext(t.Context(), tools[0], args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(kernel), &messages
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s, for %s: %v\n%s", heading(kernel), gpu[1], err, &messages)
	}
	return string(output)
}

func wantInstructions(t *testing.T, kernel string, gpu []string, pattern string, options ...string) {
	t.Helper()
	if text := assemble(t, kernel, gpu, options...); !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("%s, for %s: want %s in\n%s", heading(kernel), gpu[1], pattern, text)
	}
}

func TestFencesCoverTheGPU(t *testing.T) {
	t.Parallel()
	for _, kernel := range slices.Concat(gpuKernels(t, "testdata/gpu/fenced.c"), gpuKernels(t, "testdata/gpu/default_order.c")) {
		if text := assemble(t, kernel, nvidia); !strings.Contains(text, "membar.gl;") || strings.Contains(text, "mem_fence") {
			t.Errorf("%s: want membar.gl and no weaker fence in\n%s", heading(kernel), text)
		}
		// Only a fence for the whole device drops the compute unit's cache.
		wantInstructions(t, kernel, amd, `buffer_wbinvl1_vol`)
		// The last arguments are memory_order_seq_cst and memory_scope_device.
		wantInstructions(t, kernel, intel, `call .*atomic_work_item_fence.*\(i32 noundef 3, i32 noundef 5, i32 noundef 2\)`)
	}
}

func TestFloatAtomicsAreInstructions(t *testing.T) {
	t.Parallel()
	kernel := gpuKernels(t, "testdata/gpu/sums.c")[0]
	wantInstructions(t, kernel, nvidia, `(?s)atom\.global\.add\.f32.*atom\.global\.add\.f64`)
	// On earlier chips these instructions do nothing to pinned memory, so the compiler makes a loop there.
	wantInstructions(t, kernel, amd, `(?s)global_atomic_add_f32.*global_atomic_add_f64`, "-mcpu=gfx942")
}

func TestBenchmarkKernelsDoNotSpill(t *testing.T) {
	for _, name := range []string{"speed.c", "problems.cpp", "problems.f90"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, kernel := range gpuKernels(t, "testdata/speed/"+name) {
				kernel = heading(kernel) + "\n#include \"testdata/gpu/builtins.h\"\n" + kernel
				// Clang's entry point always calls the kernel's body, which NVIDIA's assembler inlines.
				text := strings.ReplaceAll(assemble(t, kernel, nvidia), "call.uni __clang_ocl_kern_imp", "")
				if regexp.MustCompile(`\.local\b|\bcall\b`).MatchString(text) {
					t.Errorf("%s uses local memory or a call:\n%s", heading(kernel), text)
				}
				// With at most 64 vector registers, a compute unit holds all the threads that it can.
				wantInstructions(t, kernel, amd, `(?s)\.private_segment_fixed_size: 0\n.*\.sgpr_spill_count: 0\n.*`+
					`\.vgpr_count: +([1-5]?\d|6[0-4])\n\s*\.vgpr_spill_count: 0\n`)
			}
		})
	}
}

func TestKernelsCompileForGPUs(t *testing.T) {
	paths, _ := filepath.Glob("testdata/device/*.c")
	if len(paths) == 0 {
		t.Fatal("no program was found")
	}
	for _, path := range append(paths, "testdata/cpp/loop_constructs.cpp", "testdata/fortran/reductions_of_arrays.f90") {
		t.Run(programName(path), func(t *testing.T) {
			t.Parallel()
			for _, kernel := range gpuKernels(t, path) {
				wantInstructions(t, kernel, nvidia, `\.entry`, "-O1")
				wantInstructions(t, kernel, amd, `\.amdhsa_kernel`, "-O1")
				assemble(t, kernel, intel, "-fsyntax-only")
			}
		})
	}
}

package omp_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/hardware"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

var runsComment = regexp.MustCompile(`// Runs: (.*)`)

func deviceCodeOfC(t *testing.T, path string) *ir.Module {
	t.Helper()
	var output strings.Builder
	compiler := omp.Compiler{Language: omp.C, Prefix: testbed.Installation(t), Stdout: &output, Stderr: &output}
	module, err := compiler.DeviceCode(t.Context(), t.TempDir(), path)
	if err != nil {
		t.Fatalf("%v\n%s", err, &output)
	}
	return module
}

// TestLoopsAreSpread checks what results cannot show: that a GPU's threads get the loops of C in the forms that are fast.
// The line before each region says "Runs:", and then what describeLaunch should return.
func TestLoopsAreSpread(t *testing.T) {
	t.Parallel()
	const path = "testdata/spread/loops.c"
	kernels, err := omp.LowerAll(false, deviceCodeOfC(t, path))
	if err != nil {
		t.Fatal(err)
	}
	text := textOf(t, path)
	if want := len(runsComment.FindAllString(text, -1)); len(kernels) != want {
		t.Errorf("got %d regions, want %d", len(kernels), want)
	}
	lines := strings.Split(text, "\n")
	for _, k := range kernels {
		if got, want := describeLaunch(k), runsComment.FindStringSubmatch(lines[k.At.Line-2]); want == nil || got != want[1] {
			t.Errorf("%v: got %s", k.At, got)
		}
	}
}

// describeLaunch gives the shape of a launch on an H100, and says how the kernel finds a thread's iterations: in blocks of
// consecutive ones, by adding with carries, or in tiles. It also says whether the threads meet at barriers.
func describeLaunch(k *lower.Kernel) string {
	gpu := hardware.Device{Vendor: "NVIDIA Corporation", ComputeUnits: 132, MaxAllocation: 1 << 34}
	request := lower.Request{Device: gpu.Shape(), MaxThreads: 256, Value: func(int) int64 { return 1024 }}
	if !k.Suits(request) {
		return "as written"
	}
	plan, text := k.Plan(request), clc.Print(k).Text
	words := []string{fmt.Sprintf("%d teams of %d", plan.Teams, plan.Threads)}
	for _, sign := range [][2]string{{"blocks", " share = "}, {"carries", " carry = "}, {"tiles", " tiled = "}, {"barriers", "barrier("}} {
		if strings.Contains(strings.ReplaceAll(text, "\t", " "), sign[1]) {
			words = append(words, sign[0])
		}
	}
	return strings.Join(words, ", ")
}

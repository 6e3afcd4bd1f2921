package omp_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// floatKernel lowers the region of a function in testdata/gpu/floats.c.
func floatKernel(t *testing.T, function string, target lower.Target) *lower.Kernel {
	t.Helper()
	module := &link.Module{Module: deviceCodeOfC(t, "testdata/gpu/floats.c")}
	program := &link.Modules{Incomplete: true}
	program.Add(module)
	for _, region := range module.Regions {
		if strings.HasPrefix(region.Name, function) {
			k, err := lower.Specialize(program.Link(module, region).Program, target, nil)
			if err != nil {
				t.Fatal(err)
			}
			return k
		}
	}
	t.Fatalf("%s has no region", function)
	return nil
}

// hardFloats returns every pair of some values at the edges of the format, and then random pairs. Halving the odd
// subnormals gives ties.
func hardFloats() (x, y []float32) {
	edges := []float32{0, 0x1p-149, 0x3p-149, 0x5p-149, 0x1p-126 - 0x1p-149, 0x1p-126, 0x1.000002p-126, 0.1, 0.5, 1 - 0x1p-24, 1, 1 + 0x1p-23,
		2 - 0x1p-23, 2, 3, 4, 0x1p23, 0x1p24 - 1, 0x1p127, math.MaxFloat32, float32(math.Inf(1)), float32(math.NaN())}
	for _, edge := range edges {
		edges = append(edges, -edge)
	}
	for _, a := range edges {
		x, y = append(x, slices.Repeat([]float32{a}, len(edges))...), append(y, edges...)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		x, y = append(x, math.Float32frombits(random.Uint32())), append(y, math.Float32frombits(random.Uint32()))
	}
	return x, y
}

// checkFloats runs a kernel over hardFloats on PoCL, and compares the bits of its results for each pair.
func checkFloats(t *testing.T, k *lower.Kernel, want func(x, y float32) []float32) {
	t.Helper()
	conn, err := client.Dial(t.Context(), client.Mandatory(), client.WithServer(testbed.Shared(t, testbed.PoCL).Address))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	printed, device := clc.Print(k), conn.Device(0)
	program, err := device.Build(t.Context(), printed.Text, "-cl-std=CL1.2", "-w")
	if err != nil {
		t.Fatal(err)
	}
	built, err := program.Kernel(printed.Kernel)
	if err != nil {
		t.Fatal(err)
	}
	x, y := hardFloats()
	each := len(want(0, 0))
	out := make([]float32, each*len(x))
	raw := func(s []float32) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(&s[0])), 4*len(s)) }
	values := map[string]any{"n": int32(len(x)), "x_at": client.To(raw(x)), "y_at": client.To(raw(y)), "out_at": client.From(raw(out))}
	var args []any
	for _, p := range k.Params {
		if p.Source == lower.CaptureOffset {
			values[p.Var.Name] = int64(0)
		}
		args = append(args, values[p.Var.Name])
	}
	if err := device.Target(t.Context(), built.Teams(1).Local(1), args...); err != nil {
		t.Fatal(err)
	}
	same := func(a, b float32) bool {
		return math.Float32bits(a) == math.Float32bits(b) || math.IsNaN(float64(a)) && math.IsNaN(float64(b))
	}
	for i := range x {
		if got, want := out[each*i:each*(i+1)], want(x[i], y[i]); !slices.EqualFunc(got, want, same) {
			t.Fatalf("for %x and %x: got %x, want %x", x[i], y[i], got, want)
		}
	}
}

func TestExactDivision(t *testing.T) {
	t.Parallel()
	k := floatKernel(t, "divide", lower.Target{InexactDivision: true})
	_, body, _ := strings.Cut(clc.Print(k).Text, "__kernel")
	if strings.Count(body, "tf_exact_quotient(") != 2 || strings.Count(body, "tf_exact_root(") != 1 {
		t.Errorf("the kernel leaves a quotient or a root to the driver:\n%s", body)
	}
	checkFloats(t, k, func(x, y float32) []float32 { return []float32{x / y, x / y, float32(math.Sqrt(float64(x)))} })
}

func TestDoublesAreNarrowed(t *testing.T) {
	t.Parallel()
	k := floatKernel(t, "narrow", lower.Target{NoDouble: true, InexactDivision: true})
	if printed := clc.Print(k); printed.Double {
		t.Errorf("the kernel still needs doubles:\n%s", printed.Text)
	}
	checkFloats(t, k, func(narrowX, narrowY float32) (results []float32) {
		x, y, less := float64(narrowX), float64(narrowY), 0.0
		if x < 0.5 {
			less = 1
		}
		for _, wide := range []float64{x * 0.5, x + 1.5, x * y, x / 3, math.Sqrt(x), math.Abs(x), less, 0.1, -1e-3} {
			results = append(results, float32(wide))
		}
		return results
	})
}

func TestDoublesThatMatterStay(t *testing.T) {
	t.Parallel()
	for _, function := range []string{"inexact_constant", "inexact_comparison", "two_operations", "wide_integer"} {
		if printed := clc.Print(floatKernel(t, function, lower.Target{NoDouble: true})); !printed.Double {
			t.Errorf("%s does not ask for doubles:\n%s", function, printed.Text)
		}
	}
}

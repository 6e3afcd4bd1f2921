package acceptance

// This file times the regions of timed.c beside the kernels of timed.cl.

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/tofrom-dev/tofrom/client"
)

// problem is a region with the kernels that do the same.
type problem[T number] struct {
	function string
	n        int
	a, b, c  []T
	forms    []form
	// fold makes the result of a reduction from the parts that a kernel gives.
	fold func(parts []float64) float64
	// verify checks that result, or the output once it is on the host, or both.
	verify    func(result float64) error
	hasOutput bool

	amount     float64
	unit, done string
}

// form is a hand-written kernel with the sizes of its launch.
type form struct {
	name   string
	launch client.Launch
	parts  int
}

func inWidestType(withDoubles, withFloats func(*arrays) (*Timing, string, error)) func(*session) (*Timing, string, error) {
	return func(s *session) (*Timing, string, error) {
		x, err := s.timedArrays()
		switch {
		case err != nil:
			return nil, "", err
		case s.info.FP64:
			return withDoubles(x)
		}
		return withFloats(x)
	}
}

// measure verifies the region and each kernel, starting from an output that holds other values, and then times them.
func (p *problem[T]) measure(x *arrays) (*Timing, string, error) {
	names := []string{"region"}
	ways := []func() (float64, error){func() (float64, error) {
		var result T
		err := x.region("timed.c", p.function, variables{"n": int32(p.n), "scalar": T(3), "a": p.a, "b": p.b, "c": p.c, "result": &result})
		return float64(result), err
	}}
	// Two forms may have come to the same sizes on a small problem.
	for _, f := range slices.CompactFunc(p.forms, func(f, g form) bool { return f.name == g.name }) {
		names, ways = append(names, f.name), append(ways, func() (float64, error) { return p.launch(x, f) })
	}
	var contenders []contender
	for i, run := range ways {
		if err := p.runAndVerify(x, run); err != nil {
			return nil, "", fmt.Errorf("%s: %w", names[i], err)
		}
		contenders = append(contenders, contender{names[i], func() (time.Duration, error) {
			began := time.Now()
			result, err := run()
			took := time.Since(began)
			if err == nil && !p.hasOutput {
				err = p.verify(result)
			}
			return took, err
		}})
	}
	t, err := x.compare(contenders, p.amount, p.unit)
	return t, p.done, err
}

func (p *problem[T]) runAndVerify(x *arrays, run func() (float64, error)) error {
	if err := fill(x, p.a, seedA); err != nil {
		return err
	}
	result, err := run()
	if err == nil && p.hasOutput {
		err = x.device.Update(x.ctx, client.From(p.a))
	}
	if err != nil {
		return err
	}
	return p.verify(result)
}

func (p *problem[T]) launch(x *arrays, f form) (float64, error) {
	if f.parts == 0 {
		return 0, x.device.Target(x.ctx, f.launch, p.n, p.a, p.b, p.c, nil)
	}
	parts, wide := make([]T, f.parts), make([]float64, f.parts)
	err := x.device.Target(x.ctx, f.launch, p.n, p.a, p.b, p.c, client.From(parts))
	for i, part := range parts {
		wide[i] = float64(part)
	}
	return p.fold(wide), err
}

// group returns the size of a kernel's work-groups, a power of two.
func group(k *client.Kernel, most int) int { return powerOfTwo(min(k.MaxWorkGroup(), 256, most)) }

// isCPU is false for Oclgrind, which serves to check the code for GPUs.
func (x *arrays) isCPU() bool { return x.info.Type == "cpu" && x.info.Platform != "Oclgrind" }

// partsOnCPU is how many work-items share a reduction on a CPU, at most.
func (x *arrays) partsOnCPU(most int) int {
	return powerOfTwo(min(max(64, 8*x.info.ComputeUnits), most))
}

func describeArrays[T number](count int) string {
	return fmt.Sprintf("%s of %T in each array", humanize.IBytes(uint64(count*sizeOf[T]())), T(0))
}

func triad[T number](x *arrays) (*Timing, string, error) {
	n := len(x.a) / sizeOf[T]()
	a, b, c, err := inputs[T](x, n)
	if err != nil {
		return nil, "", err
	}
	over := func(name string, lanes int) form {
		k := x.kernels[name]
		return form{name: name, launch: k.Over(n / lanes).Local(group(k, n/lanes))}
	}
	p := problem[T]{
		function: "triad", n: n, a: a, b: b, c: c, hasOutput: true,
		forms:  []form{over("triad_items", 1), over("triad_pairs", 2)},
		amount: float64(3 * len(x.a)), unit: "GB/s", done: describeArrays[T](n),
		verify: func(float64) error {
			return expectEach("the output", a, func(i int) T { return T(inputAt(i, seedB) + 3*inputAt(i, seedC)) })
		},
	}
	if x.isCPU() {
		p.forms[1] = over("triad_vectors", 8)
	}
	return p.measure(x)
}

func dot[T number](x *arrays) (*Timing, string, error) {
	n := len(x.a) / sizeOf[T]()
	a, b, c, err := inputs[T](x, n)
	if err != nil {
		return nil, "", err
	}
	expected := 0
	for i := range n {
		expected += inputAt(i, seedB) * inputAt(i, seedC)
	}
	p := problem[T]{
		function: "dot", n: n, a: a, b: b, c: c,
		amount: float64(2 * len(x.a)), unit: "GB/s", done: describeArrays[T](n),
		verify: func(result float64) error { return expect("the sum", float64(expected), result) },
		fold: func(parts []float64) (sum float64) {
			for _, part := range parts {
				sum += part
			}
			return sum
		},
	}
	if x.isCPU() {
		parts := x.partsOnCPU(n / 8)
		p.forms = []form{{"dot_vectors", x.kernels["dot_vectors"].Over(parts).Local(1), parts}}
		return p.measure(x)
	}
	k := x.kernels["dot_tree"]
	for _, perUnit := range []int{4, 8, 32} {
		items := group(k, n)
		groups := min(perUnit*max(x.info.ComputeUnits, 1), n/items)
		p.forms = append(p.forms, form{fmt.Sprintf("dot_tree, %d groups", groups), k.Over(groups * items).Local(items), groups})
	}
	return p.measure(x)
}

func jacobi[T number](x *arrays) (*Timing, string, error) {
	// The inner points are a multiple of the kernels' groups in each dimension.
	inner := int(math.Sqrt(float64(len(x.a)/sizeOf[T]()))) - 2
	multiple := min(256, powerOfTwo(inner))
	inner -= inner % multiple
	n := inner + 2
	a, b, c, err := inputs[T](x, n*n)
	if err != nil {
		return nil, "", err
	}
	p := problem[T]{
		function: "jacobi", n: n, a: a, b: b, c: c, hasOutput: true, fold: slices.Max[[]float64],
		amount: float64(2 * inner * inner * sizeOf[T]()), unit: "GB/s", done: fmt.Sprintf("%d by %[1]d points, %s", n, describeArrays[T](n*n)),
		verify: func(result float64) error {
			var change float64
			err := expectEach("the output", a, func(at int) T {
				if column := uint32(at) % uint32(n); at < n || at >= n*(n-1) || column == 0 || int(column) == n-1 {
					return T(inputAt(at, seedA))
				}
				next := float64(inputAt(at-1, seedB)+inputAt(at+1, seedB)+inputAt(at-n, seedB)+inputAt(at+n, seedB)) / 4
				if difference := math.Abs(next - float64(inputAt(at, seedB))); difference > change {
					change = difference
				}
				return T(next)
			})
			return cmp.Or(err, expect("the largest change", change, result))
		},
	}
	if x.isCPU() {
		parts := x.partsOnCPU(multiple)
		p.forms = []form{{"jacobi_vectors", x.kernels["jacobi_vectors"].Over(parts).Local(1), parts}}
		return p.measure(x)
	}
	k := x.kernels["jacobi_tree"]
	for _, band := range []int{16, 64} {
		items, band := group(k, multiple), min(band, multiple)
		p.forms = append(p.forms, form{fmt.Sprintf("jacobi_tree, %d rows", band), k.Over(inner, inner/band).Local(items, 1), inner / items * inner / band})
	}
	return p.measure(x)
}

func productForms(x *arrays, n int) []form {
	if x.isCPU() {
		return []form{{name: "product_vectors", launch: x.kernels["product_vectors"].Over(n/16, n)}}
	}
	k := x.kernels["product_items"]
	var forms []form
	for _, width := range []int{16, 32, 256} {
		width = group(k, min(width, n))
		height := min(group(k, 256)/width, n)
		forms = append(forms, form{name: fmt.Sprintf("product_items, %d by %d", width, height), launch: k.Over(n, n).Local(width, height)})
	}
	return forms
}

func product(x *arrays) (*Timing, string, error) {
	limit := powerOfTwo(min(4096, int(math.Sqrt(float64(len(x.a)/4)))))
	a, b, c, err := inputs[float32](x, limit*limit)
	if err != nil {
		return nil, "", err
	}
	// Twice the side takes eight times as long.
	n, err := grow(16, limit, x.allowance/400, func(n int) error {
		return x.device.Target(x.ctx, productForms(x, n)[0].launch, n, a, b, c, nil)
	})
	if err != nil {
		return nil, "", err
	}
	p := problem[float32]{
		function: "product", n: n, a: a[:n*n], b: b, c: c, hasOutput: true, forms: productForms(x, n),
		amount: 2 * math.Pow(float64(n), 3), unit: "GFLOP/s", done: fmt.Sprintf("%d by %[1]d matrices of float32", n),
	}
	// If a = b·c then a·w = b·(c·w), which takes the host only n² steps. No weight is 0, so any one wrong element shows.
	weights := make([]float64, n)
	for i := range weights {
		weights[i] = float64(i + 1)
	}
	input := func(seed uint32) func(int) float64 { return func(i int) float64 { return float64(inputAt(i, seed)) } }
	expected := applyMatrix(input(seedB), applyMatrix(input(seedC), weights))
	p.verify = func(float64) error {
		return expectAll("the weighted sums of the output's rows", expected, applyMatrix(func(i int) float64 { return float64(a[i]) }, weights))
	}
	return p.measure(x)
}

// applyMatrix multiplies a square matrix, whose elements are numbered by rows, with a vector.
func applyMatrix(element func(int) float64, vector []float64) []float64 {
	result := make([]float64, len(vector))
	for i := range result {
		for j, factor := range vector {
			result[i] += element(i*len(vector)+j) * factor
		}
	}
	return result
}

package lower_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// withDescriptor returns a region that sets out to data[stride], where both lie behind a third capture.
func withDescriptor() *program {
	p := newProgram()
	holder, data, stride := p.variable("holder", ir.PointerTo(ir.Char)), p.variable("data", intPointer), p.variable("stride", ir.Long)
	p.Region.Captures = append(p.Region.Captures,
		&ir.Capture{Var: holder.Var, Passing: ir.ByPointee},
		&ir.Capture{Var: data.Var, Passing: ir.ByPointee, Within: &ir.Within{Holder: 2}},
		&ir.Capture{Var: stride.Var, Within: &ir.Within{Holder: 2, Offset: 40, Usual: 4}})
	return p.region(ir.Set(p.out, ir.Index(data, stride)))
}

func TestOriginsDecideTheParameters(t *testing.T) {
	const read, passed, usual = lower.Read, lower.Passed, lower.Usual
	for _, c := range []struct {
		data, stride lower.Origin
		captures     []int
		pattern      string
	}{
		{read, read, []int{0, 1, 2}, `stride\w* = .*holder\w* \?.* \+ 40`},
		{passed, read, []int{0, 1, 2, 3}, `stride\w* = .*holder\w* \?.* \+ 40`},
		{passed, passed, []int{0, 1, 3, 4}, `data\w*\[stride\w*\]`},
		{passed, usual, []int{0, 1, 3}, `data\w*\[4L?\]`},
	} {
		k, err := lower.LowerVerified(&withDescriptor().Program, cpu, passed, passed, passed, c.data, c.stride)
		if err != nil {
			t.Fatal(err)
		}
		var captures []int
		for _, p := range k.Params {
			if p.Source == lower.CaptureValue || p.Source == lower.CaptureAddress {
				captures = append(captures, p.Index)
			}
		}
		if !slices.Equal(captures, c.captures) {
			t.Errorf("%+v: the kernel takes the captures %v", c, captures)
		}
		text := clc.Print(k).Text
		wantMatch(t, text, c.pattern)
	}
}

func TestADamagedWithinIsRefused(t *testing.T) {
	for _, w := range []ir.Within{{Holder: -1}, {Holder: 4}, {Holder: 99}, {Holder: 0}, {Holder: 1}, {Holder: 2, Offset: -8}, {Holder: 2, Offset: 1 << 62}} {
		p := withDescriptor()
		p.Region.Captures[4].Within = &w
		if _, err := lower.Lower(&p.Program, cpu); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%+v: got %v", w, err)
		}
	}
}

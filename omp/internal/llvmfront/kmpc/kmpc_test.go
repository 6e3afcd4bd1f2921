package kmpc_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/kmpc"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

const kernelName = "__omp_offloading_1_2_f_l7"

// parse reads functions in which KERNEL stands for the name of a target region's.
func parse(t *testing.T, functions string) *llvm.Module {
	t.Helper()
	m, err := llvm.Parse(strings.ReplaceAll(functions, "KERNEL", kernelName) + `
declare void @__kmpc_fork_call(ptr, i32, ptr, ...)
declare void @__kmpc_fork_teams(ptr, i32, ptr, ...)
declare void @__kmpc_unheard_of(ptr)
declare void @elsewhere(ptr)
`)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// prepare returns the module as LLVM would get it.
func prepare(t *testing.T, functions string) *llvm.Module {
	t.Helper()
	m := parse(t, functions)
	if err := kmpc.Prepare(m, kmpc.Evidence{}); err != nil {
		t.Fatal(err)
	}
	printed, err := llvm.Parse(m.String())
	if err != nil {
		t.Fatalf("%v\n%v", err, m)
	}
	return printed
}

// outlining returns a kernel that keeps its one argument in a variable, and shares that with a construct's body.
func outlining(fork, body string) string {
	return fmt.Sprintf(`
define weak_odr void @KERNEL(ptr %%runtime, i64 %%n) {
  %%variable = alloca i64
  store i64 %%n, ptr %%variable
  call void (ptr, i32, ptr, ...) @%s(ptr null, i32 1, ptr @body, ptr %%variable)
  ret void
}
define internal void @body(ptr %%global, ptr %%bound, ptr %%shared) {
  %s
  ret void
}`, fork, body)
}

const (
	reading  = "%x = load i32, ptr %shared\nstore i32 %x, ptr null"
	writing  = reading + "\nstore i32 1, ptr %shared"
	escaping = "call void @elsewhere(ptr %shared)"
	counting = "%x = atomicrmw add ptr %shared, i32 1 monotonic"
)

func TestARegionGetsTheValuesThatItOnlyReads(t *testing.T) {
	for body, want := range map[string]bool{reading: true, writing: false, escaping: false, counting: false} {
		f := prepare(t, outlining("__kmpc_fork_call", body)).Function("body")
		if got := len(f.Params) == 2; got != want || !f.Attributes.Has(marker.Body) {
			t.Errorf("%q: passed by value is %v, and the attributes are %v", body, got, f.Attributes)
		}
	}
}

func TestTeamsShareAValueThatTheyCanChangeInStep(t *testing.T) {
	for body, want := range map[string]bool{reading: false, writing: false, escaping: true, counting: true} {
		f := prepare(t, outlining("__kmpc_fork_teams", body)).Function(kernelName)
		if len(f.Params) != 1 || f.Params[0].Attributes.Has(marker.Copied) != want || !f.Attributes.Has(marker.League) || f.Attributes[marker.Kernel] != "7" {
			t.Errorf("%q: the kernel has %v, and its first parameter %v", body, f.Attributes, f.Params[0].Attributes)
		}
	}
}

func TestAnUnknownCallOfTheRuntimeIsRefusedByName(t *testing.T) {
	m := prepare(t, outlining("__kmpc_fork_call", "call void @__kmpc_unheard_of(ptr null)"))
	for i := range m.Function("body").Instructions() {
		if i.Calls() == marker.Refuse && strings.Contains(string(m.Global(i.Args[0].Name).Init.Bytes), "__kmpc_unheard_of") {
			return
		}
	}
	t.Error(m)
}

func TestPointersInObjectsBecomeParameters(t *testing.T) {
	for _, c := range []struct {
		attribute, more string
		want            []string
	}{
		{"dereferenceable(16)", "store float 1.0, ptr %data", []string{"0 8 0"}},
		{"", "store float 1.0, ptr %data", nil},
		{"dereferenceable(16)", "store ptr null, ptr %other", nil},
		{"dereferenceable(16)", "call void @elsewhere(ptr %other)", nil},
	} {
		m := parse(t, fmt.Sprintf(`
define void @KERNEL(ptr %s %%object, ptr %%other) "tofrom-kernel"="7" {
  %%member = getelementptr { i32, ptr }, ptr %%object, i64 0, i32 1
  %%data = load ptr, ptr %%member, align 8
  %s
  ret void
}`, c.attribute, c.more))
		kmpc.Finish(m)
		var got []string
		for _, p := range m.Function(kernelName).Params[2:] {
			got = append(got, p.Attributes[marker.Within])
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%q with %q: got %q, want %q", c.attribute, c.more, got, c.want)
		}
	}
}

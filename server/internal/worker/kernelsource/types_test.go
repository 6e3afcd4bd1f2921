package kernelsource

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func TestTypesThatNeedNoProbe(t *testing.T) {
	for declared, want := range map[string]workerapi.Param{
		"uint":         {TypeName: "uint", Space: workerapi.ByValue, Scalar: "uint", Lanes: 1, Size: 4},
		"signed char*": {TypeName: "signed char", Space: workerapi.Global, Scalar: "char", Lanes: 1, Size: 1},
		"float3 *":     {TypeName: "float3", Space: workerapi.Local, Scalar: "float", Lanes: 3, Size: 16},
		"void*":        {TypeName: "void", Space: workerapi.Global},
		"image2d_t":    {TypeName: "image2d_t", Space: workerapi.ImageSpace, ImageType: workerapi.Image2D},
		"queue_t":      {TypeName: "queue_t", Space: workerapi.Unsupported},
	} {
		var types Types
		got := workerapi.Param{Space: want.Space}
		if types.Add(&got, declared); got != want || len(types.Probes()) > 0 {
			t.Errorf("%s: got %+v and the probes %q, want %+v", declared, got, types.Probes(), want)
		}
	}
	sampler := workerapi.Param{Space: workerapi.ByValue}
	if new(Types).Add(&sampler, "sampler_t"); sampler.Space != workerapi.SamplerSpace {
		t.Errorf("a sampler is %+v", sampler)
	}
}

func TestProbesDescribeTypedefsAndStructs(t *testing.T) {
	params := []workerapi.Param{{Space: workerapi.ByValue}, {Space: workerapi.Global}, {Space: workerapi.Global}, {Space: workerapi.Global}}
	var types Types
	for i, declared := range []string{"real", "real*", "cursor", "struct opaque*"} {
		types.Add(&params[i], declared)
	}
	asked := []string{"real", "__typeof__(*(cursor)0)", "struct opaque"}
	if len(types.Probes()) != len(asked) {
		t.Fatalf("got the probes %q, want one for each of %q", types.Probes(), asked)
	}
	for i, probe := range types.Probes() {
		if !strings.Contains(probe, ProbeName(i)+"(") || !strings.Contains(probe, "[sizeof("+asked[i]+")]") {
			t.Errorf("probe %d does not ask about %s: %s", i, asked[i], probe)
		}
	}

	// The kinds are those that a compiler would read from the preamble.
	kinds := regexp.MustCompile(`\(T, float\) \? (\d+) .*: (\d+)\)\n$`).FindStringSubmatch(ProbePreamble(nil))
	if kinds == nil {
		t.Fatalf("the preamble is %s", ProbePreamble(nil))
	}
	types.Answer(0, "char[4]*", "char["+kinds[1]+"]*")
	types.Answer(1, "char __global[24]*", "char __global["+kinds[2]+"]*")
	want := []workerapi.Param{
		{TypeName: "real", Space: workerapi.ByValue, Scalar: "float", Lanes: 1, Size: 4},
		{TypeName: "real", Space: workerapi.Global, Scalar: "float", Lanes: 1, Size: 4},
		{TypeName: "cursor", Space: workerapi.Global, Size: 24},
		{TypeName: "struct opaque", Space: workerapi.Global},
	}
	if !slices.Equal(params, want) {
		t.Errorf("got  %+v\nwant %+v", params, want)
	}
}

func TestPreambleNamesOnlyTypesThatTheDeviceHas(t *testing.T) {
	for extension, name := range map[string]string{"cl_khr_fp64": "(T, double)", "cl_khr_fp16": "(T, half2)"} {
		with, without := ProbePreamble([]string{extension}), ProbePreamble(nil)
		if !strings.Contains(with, name) || !strings.Contains(with, extension+" : enable") || strings.Contains(without, name) {
			t.Errorf("with %s:\n%s\nand without it:\n%s", extension, with, without)
		}
	}
}

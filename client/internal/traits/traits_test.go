package traits

import (
	"slices"
	"strings"
	"testing"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

var lab = []*pb.Device{
	{Type: "cpu", Vendor: "GenuineIntel", Name: "Xeon", Extensions: []string{"cl_khr_fp64"}},
	{Type: "gpu", Vendor: "NVIDIA Corporation", Name: "A100", Extensions: []string{"cl_khr_fp64"}},
	{Type: "gpu", Vendor: "Advanced Micro Devices, Inc.", Name: "gfx90a"},
	{Type: "accelerator", Vendor: "Xilinx", Name: "U250"},
}

func TestSelect(t *testing.T) {
	for text, want := range map[string][]int{
		"*":                                {0, 1, 2, 3},
		"2, 0, 2":                          {2, 0},
		"9":                                nil,
		"kind(gpu), *":                     {1, 2, 0, 3},
		` KIND ( "GPU" ) `:                 {1, 2},
		"kind(fpga)":                       {3},
		"kind(gpu)[1]":                     {2},
		"*[1:2]":                           {1, 2},
		"*[1::2]":                          {1, 3},
		"*[:9]":                            {0, 1, 2, 3},
		"vendor(amd)":                      {2},
		"arch(a100) || 0":                  {0, 1},
		"!kind(cpu) && isa(cl_khr_fp64)":   {1},
		"3 || kind(gpu) && vendor(nvidia)": {1, 3},
		"(3 || kind(gpu)) && !1":           {2, 3},
	} {
		if got, err := Select(text, lab); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s selects %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                          "found the end",
		"0,":                        "found the end",
		"0 1":                       `expected a comma, found "1"`,
		"gpu":                       `found "gpu"`,
		"kind(":                     "expected a name",
		"(0":                        `expected ")"`,
		"*[-1]":                     `expected "]"`,
		"0 & 1":                     `found "&"`,
		strings.Repeat("(", 10_000): "more than",
	} {
		if _, err := Select(text, lab); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s gives %v, want %q", text, err, want)
		}
	}
}

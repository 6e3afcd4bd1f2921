package clc

import (
	"slices"
	"strings"
	"testing"
)

func TestJoinRenamesOnlyNames(t *testing.T) {
	const text = `struct min { int tf_padding0; }; typedef struct { float re; } tf_complex;
// The host's struct tf_x.
static int fn_f(union u *p) { return min('"', '\'') + tf_length("struct a \" tf_b"); /* ' */ }
__kernel void k(int k2) { fn_f(0); }`
	const want = `struct tf_#_min { int tf_#_tf_padding0; }; typedef struct { float re; } tf_#_tf_complex;
// The host's struct tf_x.
static int tf_#_fn_f(union tf_#_u *p) { return min('"', '\'') + tf_#_tf_length("struct a \" tf_b"); /* ' */ }
__kernel void k_#(int k2) { tf_#_fn_f(0); }
`
	got, kernels := Join([]Program{{Text: text, Kernel: "k"}, {Text: text, Kernel: "k"}})
	if got != strings.ReplaceAll(want, "#", "0")+strings.ReplaceAll(want, "#", "1") || !slices.Equal(kernels, []string{"k_0", "k_1"}) {
		t.Errorf("got the kernels %v in\n%s", kernels, got)
	}
}

// Join would leave two definitions of any other name, and a macro would reach into the programs that follow.
func TestTemplatesDefineOnlyWhatJoinRenames(t *testing.T) {
	for name, template := range library {
		for line := range strings.Lines(template) {
			head, _, _ := strings.Cut(strings.TrimPrefix(line, "__attribute__(("), "(")
			atFileScope := isWordByte(line[0]) || line[0] == '$'
			if atFileScope && !strings.HasSuffix(head, "$NAME") && !strings.Contains(head, "tf_") || strings.HasPrefix(line, "#define") {
				t.Errorf("%s has the line %q", name, line)
			}
		}
	}
}

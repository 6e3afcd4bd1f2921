package llvmfront_test

import (
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront"
)

func TestMissingConstructorsAreNoticed(t *testing.T) {
	const whole = "define void @_ZN1PC1Ei(ptr %0, i32 %1) {\n"
	for text, want := range map[string]bool{
		whole + "declare void @_ZN1PC2Ei(ptr, i32)\n":        true,
		whole + "define void @_ZN1PC2Ei(ptr %0, i32 %1) {\n": false,
		whole + "declare void @_ZN1QC2Ei(ptr, i32)\n":        false,
	} {
		if got := llvmfront.LacksConstructors(text); got != want {
			t.Errorf("got %v for\n%s", got, text)
		}
	}
}

func TestLinkingCopiesNoVariableOfTheHost(t *testing.T) {
	const (
		kept   = "@own = internal global i32 1\n"
		device = kept + "@used = external global i32\n"
		linked = kept + "@used = internal global i32 2\n@own.1 = internal global i32 1\n@text = private constant i8 0\n" +
			"@llvm.global_ctors = appending global [0 x ptr] []\n"
		want = kept + "@used = external global [0 x i8]\n@own.1 = internal alias i8, ptr @own\n@text = private constant i8 0\n\n"
	)
	if got := llvmfront.ForDevice(device, linked); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

package testbed

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// An Ability is something that OpenCL does not promise, and that some tests need of a driver.
type Ability string

// The abilities, by the words that TOFROM_TEST_LACKS has for them.
const (
	// Warnings is that the log of a successful build holds the compiler's warnings.
	Warnings Ability = "warnings"
	// Aliases is that the compiler has the attribute alias.
	Aliases Ability = "aliases"
	// BufferImages is that kernels can use 1D buffer images.
	BufferImages Ability = "buffer-images"
	// IEEE is that arithmetic keeps subnormal numbers and the signs of zeros, and that fma rounds once.
	IEEE Ability = "ieee"
	// LargeKernels is that the compiler survives kernels of thousands of lines.
	LargeKernels Ability = "large-kernels"
	// WideAtomics is that the device has atomic operations on 64 bits.
	WideAtomics Ability = "wide-atomics"
	// PromptEnds is that the end of a command is reported while a later command of its queue still runs.
	PromptEnds Ability = "prompt-ends"
)

// Has reports whether the driver has an ability. The external one has those that TOFROM_TEST_LACKS does not list.
func (d Driver) Has(ability Ability) bool {
	return d != External || !slices.Contains(strings.Fields(os.Getenv("TOFROM_TEST_LACKS")), string(ability))
}

// Need skips the test if the driver lacks an ability.
func (d Driver) Need(t testing.TB, ability Ability) {
	t.Helper()
	if !d.Has(ability) {
		t.Skipf("TOFROM_TEST_LACKS says that the driver lacks %q", ability)
	}
}

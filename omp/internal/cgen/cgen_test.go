package cgen_test

import (
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/cgen"
)

// A failure is reported by its seed alone, so a seed must always give the same program.
func TestASeedDecidesTheProgram(t *testing.T) {
	options := cgen.Options{Regions: 2, StoredPointers: true}
	seeds := map[string]uint64{}
	for seed := range uint64(50) {
		source := cgen.Generate(seed, options).Source
		if again := cgen.Generate(seed, options).Source; again != source {
			t.Fatalf("seed %d gives two programs", seed)
		}
		body := source[len(source)/2:]
		if other, found := seeds[body]; found {
			t.Fatalf("seeds %d and %d give the same code", other, seed)
		}
		seeds[body] = seed
	}
}

package binding

import (
	"fmt"
	"math/big"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/arrayfile"
)

func readArray(p parameter, path string) (*arrayfile.Array, error) {
	array, err := arrayfile.Read(path)
	if err != nil {
		return nil, err
	}
	if err := p.accepts(array); err != nil {
		return nil, fmt.Errorf("%s does not suit %s: %w", path, p, err)
	}
	return array, nil
}

// bindArray returns the array for a pointer, with the type and shape in which it is to be saved.
func bindArray(p parameter, r request) (array *arrayfile.Array, err error) {
	var shape []int // in the parameter's elements
	if r.shape != "" {
		if shape, err = Sizes(r.shape, 0); err != nil {
			return nil, fmt.Errorf("--shape: %w", err)
		}
	}
	element, numbers := p.element()
	inNumbers := func(shape []int) []int {
		if numbers > 1 {
			return append(shape, numbers)
		}
		return shape
	}
	if r.input == "" {
		if shape == nil {
			return nil, fmt.Errorf("--from needs the size of the array: --shape %s=N[,N]", p.Name)
		}
		return arrayfile.New(r.output, element, inNumbers(shape))
	}

	if array, err = readArray(p, r.input); err != nil {
		return nil, err
	}
	count := len(array.Data) / max(p.Size, 1)
	if shape != nil && product(shape).Cmp(big.NewInt(int64(count))) != 0 {
		return nil, fmt.Errorf("--shape %s makes %v elements, but %s has %d", r.shape, product(shape), r.input, count)
	}
	if shape == nil && array.Raw {
		shape = []int{count}
	}
	if shape != nil {
		array.Reinterpret(element, inNumbers(shape))
	}
	if r.output != "" && r.output != r.input {
		err = array.FormatFor(r.output)
	}
	return array, err
}

func product(shape []int) *big.Int {
	total := big.NewInt(1)
	for _, n := range shape {
		total.Mul(total, big.NewInt(int64(n)))
	}
	return total
}

package acceptance

import (
	"fmt"
	"math/rand/v2"
)

// skip is the error of a check that the device cannot do, and says why.
type skip string

func (s skip) Error() string { return string(s) }

// mismatch is the error of a wrong result.
type mismatch struct{ what, expected, got string }

func (m *mismatch) Error() string {
	return fmt.Sprintf("%s: expected %s, got %s", m.what, m.expected, m.got)
}

func expect[T comparable](what string, expected, got T) error {
	if expected == got {
		return nil
	}
	return &mismatch{what, fmt.Sprint(expected), fmt.Sprint(got)}
}

// expectEach reports the first wrong element, and how many there are.
func expectEach[T comparable](what string, got []T, expected func(index int) T) error {
	first, wrong := 0, 0
	for i, value := range got {
		if value != expected(i) {
			if wrong++; wrong == 1 {
				first = i
			}
		}
	}
	if wrong == 0 {
		return nil
	}
	return expect(fmt.Sprintf("%s, element %d (%d of %d are wrong)", what, first, wrong, len(got)), expected(first), got[first])
}

func expectAll[T comparable](what string, expected, got []T) error {
	if err := expect("the length of "+what, len(expected), len(got)); err != nil {
		return err
	}
	return expectEach(what, got, func(i int) T { return expected[i] })
}

// expectPermutation checks that each number below the length occurs once.
func expectPermutation(what string, got []uint32) error {
	occurrences := make([]int, len(got))
	for _, number := range got {
		if int(number) < len(got) {
			occurrences[number]++
		}
	}
	return expectEach("how often each number is in "+what, occurrences, func(int) int { return 1 })
}

// randomWords returns numbers from 1 to 2³¹, which are the same for the same seed.
func randomWords(count, seed int) []uint32 {
	random, words := rand.NewPCG(uint64(seed), uint64(count)), make([]uint32, count)
	for i := range words {
		words[i] = uint32(random.Uint64()>>33) + 1
	}
	return words
}

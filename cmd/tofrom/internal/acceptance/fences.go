package acceptance

// This file runs the regions of checks.c, and works out what each must give.

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"
)

// round is one repetition of a check.
type round struct {
	number         int
	n              int // iterations, a power of two
	teams, threads int
}

const (
	firstLength = 256
	leastRounds = 2
	mostRounds  = 200
	// A longer round might meet the time limit of a display's driver.
	longestRound = 100 * time.Millisecond
)

// repeated returns a check that runs rounds for its share of the time. They start small, and double up to some length
// for as long as they are quick. Teams have many threads and one in turn, since a lone thread meets only other teams.
func repeated(longest int, run func(*session, round) error) func(*session) (string, error) {
	return func(s *session) (string, error) {
		var spent time.Duration
		r, most := round{n: firstLength}, 0
		for ; r.number < leastRounds || r.number < mostRounds && spent < s.allowance; r.number++ {
			r.teams, r.threads = min(max(4*s.info.ComputeUnits, 16), r.n/4), []int{64, 1}[r.number%2]
			began := time.Now()
			if err := run(s, r); err != nil {
				return "", fmt.Errorf("in round %d, of %d iterations, %w", r.number+1, r.n, err)
			}
			took := time.Since(began)
			if most = r.n; r.number >= 2 { // the first launch of each shape may have to compile
				spent += took
			}
			const bytesPerIteration = 64
			if took < min(longestRound, s.allowance/8) && r.n < longest && 2*r.n*bytesPerIteration <= s.room() {
				r.n *= 2
			}
		}
		return fmt.Sprintf("%d rounds of up to %d iterations", r.number, most), nil
	}
}

// input differs from round to round, so that what an earlier round has left in a cache or in scratch memory is wrong.
func (r round) input() []uint32 { return randomWords(r.n, r.number) }

func (r round) run(s *session, function string, more variables) error {
	values := variables{"n": int32(r.n), "teams": int32(r.teams), "threads": int32(r.threads)}
	maps.Copy(values, more)
	return s.region("checks.c", function, values)
}

const ledgerWords = 192

// expectLedger checks the ledger and the log after each number below the log's length has been entered.
func expectLedger(ledger, log []uint32) error {
	var sum, hash uint32
	for i, entry := range log {
		sum, hash = sum+uint32(i), hash*31+entry
	}
	return cmp.Or(
		expect("the count of entries", uint32(len(log)), ledger[0]),
		expect("the sum of entries", sum, ledger[64]),
		expectPermutation("the log", log),
		expect("the hash of the entries in the log's order", hash, ledger[128]))
}

func criticalRound(s *session, r round) error {
	ledger, log := make([]uint32, ledgerWords), make([]uint32, r.n)
	return cmp.Or(r.run(s, "critical", variables{"ledgers": ledger, "logs": log}), expectLedger(ledger, log))
}

func lockRound(s *session, r round) error {
	const count = 4
	locks, ledgers, logs := make([]int32, count), make([]uint32, count*ledgerWords), make([]uint32, r.n)
	if err := r.run(s, "make_locks", variables{"locks": locks}); err != nil {
		return err
	}
	err := r.run(s, "lock", variables{"locks": locks, "ledgers": ledgers, "logs": logs})
	for i := range count {
		err = cmp.Or(err, expectLedger(ledgers[i*ledgerWords:], logs[i*r.n/count:][:r.n/count]))
	}
	return err
}

func atomicsRound(s *session, r round) error {
	x, words, tickets := r.input(), make([]uint32, 4), make([]uint32, r.n)
	var sum, parity uint32
	for _, word := range x {
		sum, parity = sum+word, parity^word
	}
	if err := r.run(s, "atomics", variables{"x": x, "words": words, "tickets": tickets}); err != nil {
		return err
	}
	return cmp.Or(expect("the count", uint32(r.n), words[0]), expectPermutation("the captured counts", tickets),
		expect("the sum", sum, words[1]), expect("the exclusive or", parity, words[2]), expect("the maximum", slices.Max(x), words[3]))
}

// atomicSums adds whole numbers that are small enough for every order to give exactly the same sums.
func atomicSums[T float32 | float64 | uint64](s *session, r round, function string, addend func(uint32) T) error {
	x, sums, expected := r.input(), make([]T, 8), make([]T, 8)
	for i, word := range x {
		expected[i%8] += addend(word)
	}
	return cmp.Or(r.run(s, function, variables{"x": x, "sums": sums}), expectAll("the sums", expected, sums))
}

func atomicFloatRound(s *session, r round) error {
	return atomicSums(s, r, "atomic_float", func(word uint32) float32 { return float32(word % 16) })
}

const lacksWideAtomics = skip("the device has no 64-bit atomics")

func (s *session) hasWideAtomics() bool {
	return slices.Contains(s.info.Extensions, "cl_khr_int64_base_atomics")
}

func atomicLongRound(s *session, r round) error {
	if !s.hasWideAtomics() {
		return lacksWideAtomics
	}
	return atomicSums(s, r, "atomic_long", func(word uint32) uint64 { return uint64(word) })
}

func atomicDoubleRound(s *session, r round) error {
	if !s.info.FP64 {
		return skip("the device has no fp64")
	}
	if !s.hasWideAtomics() {
		return lacksWideAtomics
	}
	return atomicSums(s, r, "atomic_double", func(word uint32) float64 { return float64(word) })
}

func messagesRound(s *session, r round) error {
	x, received := r.input(), make([]uint32, 4*r.n)
	if err := r.run(s, "messages", variables{
		"x": x, "boxes": make([]uint32, 2*r.n), "flags": make([]int32, r.n), "received": received,
		"twice": int32(2 * r.n), "fourfold": int32(4 * r.n),
	}); err != nil {
		return err
	}
	// Iterations that lie half the loop apart look at each other first. In any one order of all the accesses, the later
	// of the two to raise its flag sees the other's.
	for i := range r.n / 2 {
		if received[4*i] == 0 && received[4*(i+r.n/2)] == 0 {
			return &mismatch{fmt.Sprintf("the flags that iterations %d and %d saw of each other", i, i+r.n/2), "at least one", "none"}
		}
	}
	return expectEach("the messages behind raised flags", received, func(i int) uint32 {
		if received[i] == 0 {
			return 0
		}
		return x[(i/4+r.n/2+i%4*(r.n/7))%r.n] + 1
	})
}

func lastArrivalRound(s *session, r round) error {
	groups := r.n / 8
	x, sums, expected := r.input(), make([]uint32, groups), make([]uint32, groups)
	for i, word := range x {
		expected[i%groups] += word
	}
	return cmp.Or(r.run(s, "last_arrival", variables{
		"x": x, "boxes": make([]uint32, 2*r.n), "counts": make([]int32, groups), "sums": sums,
		"twice": int32(2 * r.n), "groups": int32(groups),
	}), expectAll("the sums that the last arrivals made", expected, sums))
}

func reductionRound(s *session, r round) error {
	x := r.input()
	sum, most, small := uint32(r.number), uint32(0), float32(1)
	expectedSum, expectedSmall := sum, small
	for _, word := range x {
		expectedSum, expectedSmall = expectedSum+word, expectedSmall+float32(word%4)
	}
	if err := r.run(s, "reduction", variables{"x": x, "sum": &sum, "most": &most, "small": &small}); err != nil {
		return err
	}
	return cmp.Or(expect("the sum", expectedSum, sum), expect("the maximum", slices.Max(x), most), expect("the sum of floats", expectedSmall, small))
}

func nestedReductionRound(s *session, r round) error {
	x, rows := r.input(), r.teams+1
	var sum, expected uint32
	for i, word := range x {
		expected += word * uint32(i%rows+1)
	}
	if err := r.run(s, "nested_reduction", variables{"x": x, "rows": int32(rows), "sum": &sum}); err != nil {
		return err
	}
	var reduced, counted int32
	r.teams = 5 - r.number%4
	if err := cmp.Or(r.run(s, "count_by_reduction", variables{"count": &reduced}), r.run(s, "count_atomically", variables{"count": &counted})); err != nil {
		return err
	}
	return cmp.Or(expect("the sum", expected, sum), expect(fmt.Sprintf("the count of the threads of %d teams", r.teams), counted, reduced))
}

func arrayReductionRound(s *session, r round) error {
	x, bins := r.input(), randomWords(256, -r.number)
	expected := slices.Clone(bins)
	for _, word := range x {
		expected[word%256] += word
	}
	return cmp.Or(r.run(s, "array_reduction", variables{"x": x, "bins": bins}), expectAll("the bins", expected, bins))
}

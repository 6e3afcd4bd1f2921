package acceptance

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"time"
)

// A timing returns its figures, and says what it has timed.
type timing struct {
	name string
	run  func(*session) (*Timing, string, error)
}

// timings returns all the timings. The copies come first, since the regions' arrays stay until the session ends.
func timings() []timing {
	return []timing{
		{"copy_to_device", func(s *session) (*Timing, string, error) { return s.timeCopies(true) }},
		{"copy_from_device", func(s *session) (*Timing, string, error) { return s.timeCopies(false) }},
		{"triad", inWidestType(triad[float64], triad[float32])},
		{"dot", inWidestType(dot[float64], dot[float32])},
		{"jacobi", inWidestType(jacobi[float64], jacobi[float32])},
		{"matrix_product", inWidestType(product, product)},
	}
}

// contender is one way to do the timed work.
type contender struct {
	name   string
	sample func() (time.Duration, error)
}

func timed(work func() error) (time.Duration, error) {
	began := time.Now()
	err := work()
	return time.Since(began), err
}

const (
	leastSamples = 3
	mostSamples  = 51
)

// compare samples tofrom, which comes first, and its references in turns, so that all meet the same noise. The first
// round warms up and is dropped. One run does some amount of work, of which the unit counts 10⁹ a second.
func (s *session) compare(contenders []contender, amount float64, unit string) (*Timing, error) {
	times, began := make([][]time.Duration, len(contenders)), time.Now()
	for round := 0; round <= leastSamples || round <= mostSamples && time.Since(began) < s.allowance/2; round++ {
		for turn := range contenders {
			i := (turn + round) % len(contenders)
			took, err := contenders[i].sample()
			if err != nil {
				return nil, fmt.Errorf("%s: %w", contenders[i].name, err)
			}
			if round > 0 {
				times[i] = append(times[i], took)
			}
		}
	}
	all := make([]Measurement, len(contenders))
	for i, samples := range times {
		slices.Sort(samples)
		n := len(samples)
		median := samples[n/2].Seconds()
		all[i] = Measurement{
			Name: contenders[i].name, Milliseconds: 1e3 * median, Samples: n, Rate: amount / median / 1e9, Unit: unit,
			Spread: (samples[3*n/4] - samples[n/4]).Seconds() / 2 / median,
		}
	}
	t := &Timing{Tofrom: all[0], References: all[1:]}
	slices.SortFunc(t.References, func(a, b Measurement) int { return cmp.Compare(a.Milliseconds, b.Milliseconds) })
	if len(t.References) > 0 {
		ratio := t.Tofrom.Milliseconds / t.References[0].Milliseconds
		t.TimeRatio, t.SpeedRatio = &ratio, new(1/ratio)
	}
	return t, nil
}

// grow doubles a size, up to a limit, for as long as work of that size takes less than a step's time. It leaves out
// what the smallest size takes, which is the way to the daemon and back.
func grow(size, limit int, step time.Duration, work func(size int) error) (int, error) {
	var overhead time.Duration
	for ; 2*size <= limit; size *= 2 {
		// The faster of two runs is free of compiling, and of the first touch of memory.
		first, err := timed(func() error { return work(size) })
		if err != nil {
			return 0, err
		}
		second, err := timed(func() error { return work(size) })
		if err != nil {
			return 0, err
		}
		took := min(first, second)
		if overhead = cmp.Or(overhead, took); took-overhead > step {
			break
		}
	}
	return size, nil
}

// powerOfTwo returns the largest one that is at most n, which must be positive.
func powerOfTwo(n int) int { return 1 << (bits.Len(uint(n)) - 1) }

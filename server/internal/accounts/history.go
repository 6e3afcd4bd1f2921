package accounts

import "time"

const mebibyte = 1 << 20

// A resolution says how long the steps of one tier are, and how much the tier may hold.
type resolution struct {
	// interval returns the number of the second, minute, hour, day or month in which a moment lies.
	interval           func(unixSeconds int64) int64
	maxSteps, maxBytes int
}

// resolutions runs from the finest to the coarsest. docs/accounts.md has the same table.
var resolutions = [...]resolution{
	{every(time.Second), 15 * 60, 1 * mebibyte},
	{every(time.Minute), 24 * 60, 1 * mebibyte},
	{every(time.Hour), 62 * 24, 2 * mebibyte},
	{every(24 * time.Hour), 2 * 366, 2 * mebibyte},
	{calendarMonth, 10 * 12, 2 * mebibyte},
}

// maxHistoryBytes is the sum of the tiers' limits.
const maxHistoryBytes = 8 * mebibyte

func every(length time.Duration) func(int64) int64 {
	return func(unixSeconds int64) int64 { return unixSeconds / int64(length/time.Second) }
}

func calendarMonth(unixSeconds int64) int64 {
	year, month, _ := time.Unix(unixSeconds, 0).UTC().Date()
	return int64(year)*12 + int64(month)
}

func (r resolution) canMerge(a, b step) bool {
	return r.interval(min(a.since, b.since)) == r.interval(max(a.until, b.until)-1)
}

// history holds steps in tiers, one for each resolution. A step enters the finest tier. A tier
// that is full passes its oldest step on to the next, which merges it with its neighbours.
//
// A step therefore ages by how much has been recorded after it, and never by the clock. A
// clock that jumps years ahead erases nothing, and one that jumps back overwrites nothing.
type history struct {
	tiers [len(resolutions)]struct {
		steps []step // in the order in which they were recorded
		bytes int
	}
	trimmed bool // the coarsest tier has dropped a step
}

func (h *history) add(steps ...step) {
	for _, s := range steps {
		h.addToTier(0, s)
	}
}

func (h *history) addToTier(level int, s step) {
	if level == len(h.tiers) {
		h.trimmed = true
		return
	}
	tier, limits := &h.tiers[level], resolutions[level]
	if last := len(tier.steps) - 1; last >= 0 && limits.canMerge(tier.steps[last], s) {
		s = merge(tier.steps[last], s)
		tier.steps, tier.bytes = tier.steps[:last], tier.bytes-storedSize(tier.steps[last])
	}
	tier.steps, tier.bytes = append(tier.steps, s), tier.bytes+storedSize(s)
	for len(tier.steps) > limits.maxSteps || tier.bytes > limits.maxBytes {
		oldest := tier.steps[0]
		tier.steps[0] = step{}
		tier.steps, tier.bytes = tier.steps[1:], tier.bytes-storedSize(oldest)
		h.addToTier(level+1, oldest)
	}
}

// A snapshot is a history at one moment. It does not say which tier a step was in, since
// adding the steps to a new history sorts them into tiers again.
type snapshot struct {
	steps   []step // in the order in which they were recorded
	trimmed bool
}

func (h *history) snapshot() snapshot {
	all := snapshot{trimmed: h.trimmed}
	for level := len(h.tiers) - 1; level >= 0; level-- {
		all.steps = append(all.steps, h.tiers[level].steps...)
	}
	return all
}

// prepend puts what was recorded earlier before what the history holds.
func (h *history) prepend(earlier snapshot) {
	later := h.snapshot()
	*h = history{trimmed: earlier.trimmed || later.trimmed}
	h.add(earlier.steps...)
	h.add(later.steps...)
}

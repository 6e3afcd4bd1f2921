package timeline

import (
	"fmt"
	"io"
	"time"
)

// TOFROM_AHEAD is suggested if it could save at least worthSaving, and at least 1/worthSavingOneIn of the run. Waits on the
// daemon are mentioned from the same length.
const (
	worthSaving      = 100 * time.Millisecond
	worthSavingOneIn = 10
)

// roundTrips sums the time for which a program waited while its request or the answer was on the way.
type roundTrips struct {
	all, avoidable waits
	onDaemon       time.Duration // how long those requests then waited for a device to start on them
	latest         time.Time     // when the latest round trip ended
}

type waits struct {
	count int
	lost  time.Duration
}

func (w *waits) add(lost time.Duration) { w.count, w.lost = w.count+1, w.lost+lost }

// AddRoundTrip counts a wait that has just ended. avoidable says whether TOFROM_AHEAD would have avoided the wait. Time
// during which several threads waited at once is counted only once.
func (r *roundTrips) AddRoundTrip(end time.Time, lost, onDaemon time.Duration, avoidable bool) {
	uncounted := end.Sub(r.latest)
	lost, r.latest = min(lost, uncounted), end
	r.onDaemon += min(onDaemon, uncounted-lost)
	r.all.add(lost)
	if avoidable {
		r.avoidable.add(lost)
	}
}

func (r *roundTrips) writeRoundTrips(to io.Writer, open time.Duration) {
	if r.all.count == 0 {
		return
	}
	fmt.Fprintf(to, "\nround trips: %d, which took %v of %v\n", r.all.count, rounded(r.all.lost), rounded(open))
	if r.onDaemon >= max(worthSaving, open/worthSavingOneIn) {
		fmt.Fprintf(to, "waits on the daemon: %v, for long inputs to arrive, for earlier work or for other tenants\n", rounded(r.onDaemon))
	}
	if saved := r.avoidable.lost; saved >= max(worthSaving, open/worthSavingOneIn) {
		fmt.Fprintf(to, "hint: %d of those waits brought nothing back; TOFROM_AHEAD=1 would skip them and save up to %v\n",
			r.avoidable.count, rounded(saved))
	}
}

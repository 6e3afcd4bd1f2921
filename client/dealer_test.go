package client

import "testing"

func TestDealerGivesEachDeviceItsPartBySpeed(t *testing.T) {
	const iterations = 1 << 20
	d := &dealer{end: iterations, granule: 16, speeds: []float64{1, 7}}
	var done [2]int
	busyUntil := func(device int) float64 { return float64(done[device]) / d.speeds[device] }
	for next := 0; next < iterations; {
		device := 0
		if busyUntil(1) < busyUntil(0) {
			device = 1
		}
		start, size := d.deal(device, iterations/leastChunks, false)
		if start != next || size == 0 || size%d.granule != 0 {
			t.Fatalf("after %d iterations came %d from %d", next, size, start)
		}
		next, done[device] = next+size, done[device]+size
	}
	if ratio := busyUntil(0) / busyUntil(1); ratio < 0.95 || ratio > 1.05 {
		t.Errorf("the devices did %v iterations, and do not end together", done)
	}
}

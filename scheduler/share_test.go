package scheduler

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func (l *lab) wantRatio(a, b string, want float64) {
	l.tb.Helper()
	if got := float64(l.billed[b]) / float64(l.billed[a]); !(math.Abs(got/want-1) <= 0.05) {
		l.tb.Errorf("%s had %v and %s had %v: 1:%.2f, want 1:%g", a, l.billed[a], b, l.billed[b], got, want)
	}
}

func TestBusyTenantsGetTheirWeights(t *testing.T) {
	loads := map[string]load{
		"short":            {kernel: 100 * us},
		"long":             {kernel: 15 * ms},
		"eight sessions":   {kernel: 700 * us, sessions: 8},
		"one at a time":    {kernel: 500 * us, think: 200 * us},
		"long and waiting": {kernel: 10 * ms, think: 1 * ms},
		"many waiting":     {kernel: 300 * us, think: 300 * us, sessions: 5},
	}
	for lightName, light := range loads {
		for heavyName, heavy := range loads {
			for _, weight := range []int{1, 3, 9} {
				t.Run(fmt.Sprintf("%s 1:%d %s", lightName, weight, heavyName), func(t *testing.T) {
					l := newLab(t)
					light.weight, heavy.weight = 1, weight
					l.add("a", light)
					l.add("b", heavy)
					l.run(5 * time.Second)
					l.wantRatio("a", "b", float64(weight))
				})
			}
		}
	}
}

func TestRandomFloodsGetTheirWeights(t *testing.T) {
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		l := newLab(t)
		weights := make([]int, 2+random.IntN(4))
		for i := range weights {
			weights[i] = 1 + random.IntN(5)
			l.add(fmt.Sprint(i), load{weight: weights[i], kernel: 200 * us << random.IntN(6), sessions: 1 + random.IntN(4)})
		}
		l.run(6 * time.Second)
		for i, weight := range weights {
			l.wantRatio("0", fmt.Sprint(i), float64(weight)/float64(weights[0]))
		}
	}
}

func TestLoneTenantIsPipelined(t *testing.T) {
	l := newLab(t)
	p := l.add("a", load{weight: 1, kernel: 4 * us})
	l.run(100 * ms)
	if l.used["a"] < 99*ms || p.charged != l.used["a"] {
		t.Errorf("ran for %v of 100ms and was charged %v", l.used["a"], p.charged)
	}
	if p.peakInFlight < 200 || l.timers != 0 {
		t.Errorf("%d kernels in flight at most, with %d timers", p.peakInFlight, l.timers)
	}
}

func TestLightTenantWaitsAKernelAndAQuantum(t *testing.T) {
	for _, kernel := range []time.Duration{20 * us, 1 * ms, 3 * ms, 50 * ms} {
		for _, floods := range []int{1, 3} {
			l := newLab(t)
			for i := range floods {
				l.add(fmt.Sprint("flood", i), load{weight: 9, kernel: kernel, sessions: 2})
			}
			l.run(300 * ms)
			light := l.add("light", load{weight: 1, kernel: 10 * us, think: 47 * ms})
			l.run(time.Second)
			if limit := kernel + quantum + 2*latency; light.longestWait > limit || l.used["light"] < 90*us {
				t.Errorf("behind %d floods of %v kernels: ran %v, waited %v, want at most %v", floods, kernel, l.used["light"], light.longestWait, limit)
			}
		}
	}
}

func TestTimeAwayEarnsNothing(t *testing.T) {
	l := newLab(t)
	late := l.add("late", load{weight: 1, kernel: ms})
	late.stop()
	l.add("early", load{weight: 1, kernel: ms})
	l.run(10 * time.Second)
	clear(l.billed)
	late.submit()
	l.run(500 * ms)
	l.wantRatio("early", "late", 1)
}

func TestTrickleCannotHoldTheDeviceIdle(t *testing.T) {
	l := newLab(t)
	l.add("trickle", load{weight: 1, kernel: 4 * us, think: quantum/2 - us})
	l.add("flood", load{weight: 1, kernel: ms})
	l.run(2 * time.Second)
	if l.used["flood"] < 950*ms {
		t.Errorf("the flood ran for %v of 2s, want half", l.used["flood"])
	}
}

func TestSlowThinkerIsNotAwaited(t *testing.T) {
	l := newLab(t)
	l.add("slow", load{weight: 9, kernel: 100 * us, think: quantum})
	l.add("flood", load{weight: 1, kernel: ms})
	l.run(time.Second)
	if busy := l.used["slow"] + l.used["flood"]; busy < 980*ms {
		t.Errorf("the device was busy for %v of 1s", busy)
	}
}

func TestAProgramWithHostWorkKeepsItsShare(t *testing.T) {
	const length = time.Minute
	for _, rival := range []load{{kernel: 400 * ms}, {kernel: 400 * ms, think: 300 * us}, {kernel: 20 * ms}, {kernel: 2 * time.Second, sessions: 3}} {
		for _, gap := range []time.Duration{3 * ms, 23 * ms, 63 * ms} {
			l := newLab(t)
			rival.weight = 1
			l.add("light", rival)
			l.add("heavy", load{weight: 9, kernel: 6 * ms, think: gap})
			l.run(length)
			alone := float64(length) * float64(6*ms) / float64(6*ms+gap)
			if speed, share := float64(l.used["heavy"])/alone, float64(l.used["light"])/float64(length); speed < 0.85 || share < 0.095 {
				t.Errorf("with pauses of %v beside %+v, she kept %.2f of her speed and he got %.3f of the device", gap, rival, speed, share)
			}
		}
	}
}

func TestOneLongPauseDoesNotForfeitWhatIsOwed(t *testing.T) {
	l := newLab(t)
	l.add("light", load{weight: 1, kernel: 400 * ms})
	heavy := l.add("heavy", load{weight: 9, kernel: 6 * ms, think: 3 * ms})
	for range 30 {
		l.run(2 * time.Second)
		heavy.think = 150 * ms
		l.run(9 * ms)
		heavy.think = 3 * ms
	}
	if share := float64(l.used["light"]) / float64(l.now); share > 0.21 {
		t.Errorf("he got %.2f of the device, which is more than one kernel for each of her pauses", share)
	}
}

func TestPausingGainsNothing(t *testing.T) {
	for _, think := range []time.Duration{1 * ms, 10 * ms, 90 * ms, 150 * ms} {
		l := newLab(t)
		l.add("steady", load{weight: 1, kernel: 400 * ms})
		pausing := l.add("pausing", load{weight: 1, kernel: ms, think: think})
		l.run(time.Minute)
		if l.used["steady"] < 29*time.Second {
			t.Errorf("beside pauses of %v the steady tenant ran for %v of a minute", think, l.used["steady"])
		}
		// Nor has it saved up credit for a flood.
		pausing.think = 0
		pausing.submit()
		clear(l.used)
		if l.run(10 * time.Second); l.used["steady"] < 4*time.Second {
			t.Errorf("after pauses of %v the steady tenant ran for %v of 10s", think, l.used["steady"])
		}
	}
}

func TestALightThirdTenantChangesLittle(t *testing.T) {
	for _, gap := range []time.Duration{3 * ms, 23 * ms} {
		for _, think := range []time.Duration{7 * ms, 150 * ms, 301 * ms} {
			l := newLab(t)
			l.add("long", load{weight: 1, kernel: 400 * ms, think: 300 * us})
			l.add("heavy", load{weight: 9, kernel: 6 * ms, think: gap})
			l.add("third", load{weight: 1, kernel: 200 * us, think: think})
			l.run(time.Minute)
			alone := float64(time.Minute) * float64(6*ms) / float64(6*ms+gap)
			if speed, share := float64(l.used["heavy"])/alone, float64(l.used["long"])/float64(l.now); speed < 0.8 || share < 0.09 || l.used["third"] < 10*ms {
				t.Errorf("with pauses of %v and a third tenant every %v, she kept %.2f of her speed, he got %.3f, and the third %v", gap, think, speed, share, l.used["third"])
			}
		}
	}
}

func TestSleepingRepaysNoDebt(t *testing.T) {
	for _, sleep := range []time.Duration{50 * ms, 450 * ms, 1200 * ms, 3 * time.Second} {
		l := newLab(t)
		l.add("sleeper", load{weight: 1, kernel: 400 * ms, think: sleep})
		l.add("heavy", load{weight: 9, kernel: 6 * ms, think: 3 * ms})
		l.run(time.Minute)
		if share := float64(l.used["sleeper"]) / float64(l.now); share > 0.115 {
			t.Errorf("by sleeping for %v he got %.3f of the device", sleep, share)
		}
	}
}

func TestADebtLapsesOnAnIdleDevice(t *testing.T) {
	l := newLab(t)
	debtor := l.add("debtor", load{weight: 1, kernel: time.Minute, think: time.Hour})
	l.add("trickle", load{weight: 1, kernel: 10 * us, think: 50 * ms})
	l.run(5 * time.Minute)
	l.add("flood", load{weight: 1, kernel: ms})
	debtor.kernel, debtor.think = ms, 0
	debtor.submit()
	clear(l.billed)
	l.run(2 * time.Second)
	l.wantRatio("flood", "debtor", 1)
}

func TestAHandoverKeepsDebts(t *testing.T) {
	l := newLab(t)
	l.add("debtor", load{weight: 1, kernel: time.Second, think: time.Hour})
	l.add("creditor", load{weight: 1, kernel: ms, think: time.Hour})
	l.run(time.Second + 2*ms)
	next := newLab(t)
	next.share.Load(l.share.Save())
	next.add("creditor", load{weight: 1, kernel: ms})
	next.add("debtor", load{weight: 1, kernel: ms})
	if next.run(900 * ms); next.used["debtor"] > 0 {
		t.Errorf("the debtor ran for %v before the creditor had caught up", next.used["debtor"])
	}
}

func TestSessionsOfATenantTakeTurns(t *testing.T) {
	l := newLab(t)
	first := l.add("a", load{weight: 1, kernel: ms})
	second := l.add("a", load{weight: 1, kernel: ms})
	l.run(time.Second)
	if min(first.charged, second.charged) < 480*ms {
		t.Errorf("the sessions had %v and %v of 1s", first.charged, second.charged)
	}
}

func TestSessionsWithTinyKernelsRunSeveralInARow(t *testing.T) {
	const sessions, kernel = 32, 40 * us
	l := newLab(t)
	var all []*program
	for range sessions {
		all = append(all, l.add("a", load{weight: 1, kernel: kernel, think: 50 * us}))
	}
	l.run(time.Second)
	clear(l.billed)
	before := make([]time.Duration, sessions)
	for i, p := range all {
		before[i], p.longestWait = p.charged, 0
	}
	l.run(2 * ms)
	active := 0
	for i, p := range all {
		if p.charged > before[i] {
			active++
		}
	}
	if active > sessions/3 {
		t.Errorf("%d of %d sessions ran within 2 ms", active, sessions)
	}
	l.run(time.Second)
	for i, p := range all {
		const inARow = int64(quantum/stintsPerQuantum/kernel) + 1
		round := time.Duration(sessions*inARow) * (kernel + 2*latency)
		if got, even := p.charged-before[i], l.billed["a"]/sessions; got < even*9/10 || p.longestWait > round {
			t.Errorf("session %d had %v where %v is even, and waited up to %v of %v allowed", i, got, even, p.longestWait, round)
		}
	}
}

func TestSetWeight(t *testing.T) {
	l := newLab(t)
	l.add("a", load{weight: 1, kernel: ms})
	l.add("b", load{weight: 1, kernel: ms})
	l.run(time.Second)
	l.share.SetWeight("b", 3)
	clear(l.billed)
	l.run(time.Second)
	l.wantRatio("a", "b", 3)
}

func TestDevicePassesOn(t *testing.T) {
	cases := map[string]struct {
		giveUp func(*Seat)
		within time.Duration
	}{
		"withdraws":     {(*Seat).Withdraw, 0},
		"leaves":        {func(s *Seat) { s.Leave() }, 0},
		"never answers": {func(*Seat) {}, wakeGraceQuanta * quantum},
	}
	for name, c := range cases {
		t.Run("when the woken seat "+name, func(t *testing.T) {
			l := newLab(t)
			first := l.share.Join("a", 1, func() {})
			woken := l.share.Join("b", 1, func() {})
			if !first.Start(1) || woken.Start(1) {
				t.Fatal("the first to ask must be alone in starting")
			}
			l.run(time.Second)
			if charged := first.Leave(); charged != time.Second {
				t.Errorf("Leave charged %v for a kernel that ran 1s", charged)
			}
			next := l.add("c", load{weight: 1, kernel: ms, think: time.Hour})
			c.giveUp(woken)
			l.run(c.within + latency)
			if next.inFlight != 1 || first.Start(1) {
				t.Errorf("the next seat has %d kernels in flight, or one that left could start", next.inFlight)
			}
		})
	}
}

func TestKernelsThatGrowAreLearned(t *testing.T) {
	l := newLab(t)
	flood := l.add("flood", load{weight: 1, kernel: 10 * us})
	l.run(10 * ms)
	flood.kernel = 5 * ms
	l.run(3 * time.Second)
	if flood.inFlight > 1 {
		t.Errorf("%d kernels of 5ms are in flight", flood.inFlight)
	}
}

func TestUncontendedLaunchDoesNotAllocate(t *testing.T) {
	seat := newLab(t).share.Join("a", 1, func() {})
	if n := testing.AllocsPerRun(100, func() { seat.Start(1); seat.Finish(1) }); n != 0 {
		t.Errorf("%v allocations per launch", n)
	}
}

func BenchmarkShareStartFinish(b *testing.B) {
	l := newLab(b)
	seat := l.share.Join("a", 1, func() {})
	for b.Loop() {
		seat.Start(1)
		l.now += 4 * us
		seat.Finish(1)
	}
}

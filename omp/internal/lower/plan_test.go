package lower_test

import (
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/hardware"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// gpus are as clinfo shows them. The MI250 is one of the card's two dies.
var gpus = [...]hardware.Device{
	{Name: "NVIDIA H100 80GB HBM3", Vendor: "NVIDIA Corporation", ComputeUnits: 132, MaxAllocation: 21254373376},
	{Name: "gfx90a:sramecc+:xnack-", Vendor: "Advanced Micro Devices, Inc.", ComputeUnits: 104, MaxAllocation: 58397294592},
	{Name: "Intel(R) Arc(TM) A770 Graphics", Vendor: "Intel(R) Corporation", ComputeUnits: 512, MaxAllocation: 4294959104},
}

func requestFor(gpu *hardware.Device, n int64) lower.Request {
	return lower.Request{Device: gpu.Shape(), MaxThreads: 256, Value: func(int) int64 { return n }}
}

// leagueLoop returns "teams distribute parallel for" over n iterations, which reduces so many ints unless that is 0.
func leagueLoop(reduced int64, body ...*ir.Stmt) *program {
	p := newProgram()
	loop := p.sharedLoop(body...)
	loop.Construct.Nest.Teams = true
	teams := construct("teams", construct("parallel", loop))
	if reduced > 0 {
		whole, out, in := p.variable("bins", ir.ArrayOf(ir.Int, reduced)), p.variable("omp_out", ir.Int), p.variable("omp_in", ir.Int)
		p.Region.Captures = append(p.Region.Captures, &ir.Capture{Var: whole.Var, Passing: ir.ByAddress})
		sum := &ir.Reducer{Out: out.Var, In: in.Var, Init: list(ir.Set(out, ir.Number(0))), Combine: list(ir.Do(ir.Update(out, "+=", in)))}
		loop.Construct.Data = []*ir.Datum{{Var: whole.Var, Sharing: ir.Reduced, Start: ir.Decay(whole), Count: ir.Number(reduced), Reducer: sum}}
		teams.Construct.Data = loop.Construct.Data
	}
	return p.region(teams)
}

func TestLaunchesFollowTheLoopAndTheGPU(t *testing.T) {
	type shape struct{ teams, threads int64 }
	for _, c := range []struct {
		name       string
		reduced, n int64
		want       [len(gpus)]shape
	}{
		{"no iterations", 0, 0, [...]shape{{1, 32}, {1, 64}, {1, 16}}},
		{"a short loop has a thread for each iteration, in small teams", 0, 1000, [...]shape{{32, 32}, {16, 64}, {63, 16}}},
		{"so has a longer one, in full teams", 0, 1 << 18, [...]shape{{2048, 128}, {2048, 128}, {2048, 128}}},
		{"a very long one fills the device several times", 0, 1 << 30, [...]shape{{256 * 2112, 128}, {256 * 1664, 128}, {256 * 512, 128}}},
		{"but only once if each team has a sum to fold", 1, 1 << 30, [...]shape{{2112, 128}, {1664, 128}, {512, 128}}},
		{"a small histogram has one small team", 256, 1000, [...]shape{{1, 32}, {1, 64}, {1, 16}}},
		{"a larger one has threads in proportion", 256, 1 << 19, [...]shape{{32, 128}, {32, 128}, {32, 128}}},
		{"a huge one has few enough for their copies to stay in cache", 256, 1 << 30, [...]shape{{264, 128}, {208, 128}, {64, 128}}},
		{"huge copies get what scratch memory holds", 1 << 23, 1 << 30, [...]shape{{1, 8}, {1, 8}, {1, 8}}},
	} {
		k := leagueLoop(c.reduced).lower(t, gpu)
		for i := range gpus {
			plan := k.Plan(requestFor(&gpus[i], c.n))
			if got := (shape{plan.Teams, plan.Threads}); got != c.want[i] || plan.InWaves() {
				t.Errorf("%s, on %s: got %v, want %v in one wave", c.name, gpus[i].Name, got, c.want[i])
			}
			if most := lower.ControlBytes + max(4*c.reduced, 128)*plan.Teams*(plan.Threads+2); plan.Scratch > most {
				t.Errorf("%s, on %s: %d bytes of scratch, want at most %d", c.name, gpus[i].Name, plan.Scratch, most)
			}
		}
	}
}

// Each team of a reduction keeps its sum in scratch memory until the last has run.
func TestVeryManyTeams(t *testing.T) {
	request := requestFor(&gpus[0], 1000)
	request.Teams = 100_000_000
	if plan := leagueLoop(1).lower(t, gpu).Plan(request); plan.Scratch > 257<<20 {
		t.Errorf("%d teams that only share a loop take %d bytes of scratch", plan.Teams, plan.Scratch)
	}
	counted := leagueLoop(1, ir.Do(ir.Builtin(ir.Int, "omp_get_team_num")))
	if plan := counted.lower(t, gpu).Plan(request); plan.Teams != request.Teams {
		t.Errorf("a program that can count its teams gets %d of %d", plan.Teams, request.Teams)
	}
}

func TestWaves(t *testing.T) {
	for _, c := range []struct {
		name      string
		program   *program
		teams     int64
		fenceless bool
		want      []int64
	}{
		{"a reduction with a fence", leagueLoop(1), 5, false, []int64{5}},
		{"without one, its last team comes alone", leagueLoop(1), 5, true, []int64{4, 1}},
		{"a critical region with a fence", leagueLoop(0, construct("critical")), 3, false, []int64{3}},
		{"without one, each team comes alone", leagueLoop(0, construct("critical")), 3, true, []int64{1, 1, 1}},
		{"and there is only one unless the program asks", leagueLoop(0, construct("critical")), 0, true, []int64{1}},
		{"teams that have nothing to do with each other need no fence", leagueLoop(0), 5, true, []int64{5}},
		{"more teams than scratch memory holds", leagueLoop(1 << 16), 300, false, []int64{132, 132, 36}},
	} {
		request := requestFor(&gpus[0], 1000)
		request.Teams, request.Fenceless = c.teams, c.fenceless
		plan := c.program.lower(t, gpu).Plan(request)
		var got []int64
		var next int64
		for first, count := range plan.Waves() {
			if got = append(got, count); first != next {
				t.Errorf("%s: a wave starts with team %d, want %d", c.name, first, next)
			}
			next += count
		}
		if !slices.Equal(got, c.want) || plan.InWaves() != (len(c.want) > 1) {
			t.Errorf("%s: got the waves %v, want %v", c.name, got, c.want)
		}
	}
}

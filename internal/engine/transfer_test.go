package engine

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestSmallRegionTravelsWithItsRequestAndResult(t *testing.T) {
	withRig(t, func(r *rig) {
		x, y := []byte{1, 2}, []byte{3}
		e := r.submit(Task{Operation: r.region(devicemem.ToFrom, x, y)})
		message := r.expect(1)[0]
		r.holds(message.GetInput(), []byte{1, 2, 3})
		r.pending(e)
		r.reply(&pb.Result{Id: message.GetId(), Data: []byte{7, 8, 9}, Output: []byte("hello")})
		r.ends(e, nil)
		r.holds(slices.Concat(x, y), []byte{7, 8, 9})
		r.holds(r.printed.Bytes(), []byte("hello"))
		if to, from := r.Transferred(); to != 3 || from != 3 {
			r.Errorf("%d bytes went and %d came back, want 3 each", to, from)
		}
	})
}

func TestLargeRegionTravelsInChunks(t *testing.T) {
	overBothTransports(t, func(r *rig) {
		x, read := pattern(large), make(chan struct{})
		e := r.submit(Task{Operation: r.region(devicemem.ToFrom, x), InputRead: read})
		message := r.expect(1)[0]
		if message.GetInputSize() != large || len(message.GetInput()) != 0 {
			r.Fatalf("the request announces %d bytes and has %d", message.GetInputSize(), len(message.GetInput()))
		}
		id, inputRead := message.GetId(), r.inBackground(func() error { <-read; return nil })
		r.holds(r.pull(id, 0, 1000), x[:1000])
		r.holds(r.pull(id, 1000, large), nil)
		r.pending(inputRead)
		r.holds(r.pull(id, 1000, large-1000), x[1000:])
		r.ends(inputRead, nil)

		want := pattern(large + 7)[7:]
		r.chunk(id, 500, large-500, want[500:])
		r.chunk(id, 0, 500, want[:500])
		r.succeed(id)
		r.ends(e, nil)
		r.holds(x, want)
	})
}

func TestSuccessWithoutItsBytesIsAFailure(t *testing.T) {
	const half = large / 2
	want := pattern(large + 1)
	for name, script := range map[string]func(d *daemon, id uint64){
		"no output":     func(d *daemon, id uint64) { d.succeed(id) },
		"short inline":  func(d *daemon, id uint64) { d.succeed(id, want[:8]...) },
		"missing chunk": func(d *daemon, id uint64) { d.chunk(id, 0, half, want[:half]); d.succeed(id) },
		"short payload": func(d *daemon, id uint64) { d.chunk(id, 0, large, want[:half]); d.succeed(id) },
		"repeated chunk": func(d *daemon, id uint64) {
			d.chunk(id, 0, half, want[:half])
			d.chunk(id, 0, half, want[:half])
			d.succeed(id)
		},
		"more than was planned": func(d *daemon, id uint64) {
			d.chunk(id, 0, large, want[:large])
			d.chunk(id, large, 1, want[large:])
			d.succeed(id)
		},
	} {
		t.Run(name, func(t *testing.T) {
			overBothTransports(t, func(r *rig) {
				x := make([]byte, large+1)
				e := r.submit(Task{Operation: r.region(devicemem.From, x[:large])})
				script(r.daemon, r.next())
				r.ends(e, fault.Unknown)
				r.holds(x[large:], []byte{0})
			})
		})
	}
}

func TestOutputThatTheMirrorDidNotPlanIsAFailure(t *testing.T) {
	withRig(t, func(r *rig) {
		x := []byte{1}
		r.enter(x)
		e := r.submit(Task{Operation: r.region(devicemem.ToFrom, x)})
		r.succeed(r.next(), 9)
		r.ends(e, fault.Unknown)
		r.holds(x, []byte{1})
	})
}

func TestSuccessWithoutTheWholeInputIsAFailure(t *testing.T) {
	overBothTransports(t, func(r *rig) {
		e := r.submit(Task{Operation: r.region(devicemem.To, pattern(large))})
		id := r.next()
		r.pull(id, 0, large/2)
		r.pull(id, 0, large/2)
		r.succeed(id)
		r.ends(e, fault.Unknown)
	})
}

// The daemon has lowered the count, so a second release would take that of an outer region.
func TestExitThatLacksItsOutputHasStillUnmapped(t *testing.T) {
	withRig(t, func(r *rig) {
		x := []byte{1, 2}
		r.enter(x)
		refused, short := r.construct(devicemem.Exit, devicemem.From, x), r.construct(devicemem.Exit, devicemem.From, x)
		e := r.submit(Task{Operation: refused})
		r.fail(r.next(), fault.Driver)
		r.ends(e, fault.Driver)
		r.present(x, true)
		r.drain()

		e = r.submit(Task{Operation: short})
		r.succeed(r.next())
		r.ends(e, fault.Unknown)
		r.present(x, false)
		if !refused.LeftMapped() || short.LeftMapped() {
			r.Errorf("LeftMapped is %v after a refusal and %v after missing output", refused.LeftMapped(), short.LeftMapped())
		}
	})
}

// The daemon shuffles, drops, repeats and cuts chunks, and always claims success.
func TestEverySuccessHasAllItsBytes(t *testing.T) {
	overBothTransports(t, func(r *rig) {
		const pieces, piece, rounds = 8, 16, 400
		random, want, successes := rand.New(rand.NewPCG(1, 2)), pattern(pieces*piece), 0
		for range rounds {
			x, y := make([]byte, 40), make([]byte, pieces*piece-40)
			e := r.submit(Task{Operation: r.region(devicemem.From, x, y)})
			id, faithful := r.next(), true
			for _, i := range random.Perm(pieces) {
				size := piece
				switch random.IntN(24) {
				case 0:
					faithful = false
					continue
				case 1:
					i, faithful = random.IntN(pieces), false
				case 2:
					size, faithful = random.IntN(piece), false
				}
				r.chunk(id, i*piece, piece, want[i*piece:][:size])
			}
			r.succeed(id)
			if err := r.atRest(e).Err; err == nil {
				successes++
				r.holds(slices.Concat(x, y), want)
			} else if faithful {
				r.Fatalf("all bytes came, but the task failed: %v", err)
			}
		}
		if successes == 0 || successes == rounds {
			r.Errorf("%d of %d rounds succeeded, so one outcome is untested", successes, rounds)
		}
	})
}

func TestRegionsThatShareHostMemoryTakeTurns(t *testing.T) {
	withRig(t, func(r *rig) {
		x := pattern(large)
		r.submit(Task{Operation: r.region(devicemem.To, x)})
		reader := r.next()
		r.submit(Task{Operation: r.region(devicemem.From, x[:1])})
		r.expect(0)
		r.pull(reader, 0, large)
		r.succeed(reader)
		writer := r.next()

		r.submit(Task{Operation: r.region(devicemem.To, x[:2])})
		r.expect(0)
		r.succeed(writer, 99)
		r.holds(r.expect(1)[0].GetInput(), []byte{99, 2})
	})
}

func TestMirrorCommitsOnlyWhatTheDaemonHas(t *testing.T) {
	withRig(t, func(r *rig) {
		x := []byte{1, 2}
		r.submit(Task{Operation: r.construct(devicemem.Enter, devicemem.To, x)})
		first := r.next()
		r.submit(Task{Operation: r.construct(devicemem.Enter, devicemem.To, x)})
		r.expect(0)
		r.fail(first, fault.Quota)
		r.present(x, false)

		sent := r.expect(2)
		if released := sent[0].GetReleaseEvents().GetEvents(); !slices.Equal(released, []uint64{first}) {
			r.Errorf("the failed events %v were released, want %d", released, first)
		}
		r.holds(sent[1].GetInput(), x)
		r.succeed(sent[1].GetId())
		r.present(x, true)
		r.submit(Task{Operation: r.region(devicemem.ToFrom, x)})
		r.holds(r.expect(1)[0].GetInput(), nil)
	})
}

func TestBrokenRuleNamesTheProgramsArrays(t *testing.T) {
	withRig(t, func(r *rig) {
		x := pattern(8)
		r.enter(x[:4])
		e := r.submit(Task{Operation: r.region(devicemem.To, pattern(1), x[2:])})
		r.ends(e, fault.Overlap)
		want := "b " + spanOf(x[2:]).String() + " extends the mapped block " + spanOf(x[:4]).String() + "; blocks never grow"
		if got := r.Status(e).Err.Error(); got != want {
			r.Errorf("got %q, want %q", got, want)
		}
	})
}

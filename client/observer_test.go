package client_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

var addresses = regexp.MustCompile(`@0x[0-9a-f]+|#\d+ `)

func TestInfoExplainsEachDecision(t *testing.T) {
	t.Setenv("TOFROM_INFO", "1")
	testbed.EachDriver(t, func(t *testing.T, daemon *testbed.Daemon) {
		r := newRig(t, daemon)
		x, y := ramp(4), ramp(4)
		r.log.take()
		r.enter(client.To(x).Named("grid"))
		r.target("blend", 4, client.ToFrom(x), client.To(y), 1)
		r.update(client.From(x[:1]), client.From(y))
		r.exit(client.From(x).Named("grid"))
		p := must(client.Alloc[int32](r.ctx, r.dev, 3))(r)
		r.ok(r.conn.Memset(r.ctx, p, 0, 2))
		r.fails(r.dev.Update(r.ctx, client.Chunk(1)), client.ErrInvalid)
		r.equal(addresses.ReplaceAllString(r.log.take(), ""), `tofrom: enter data on device 0; 16 bytes to the device, 0 bytes back
  to grid, 16 bytes: new, count 0 -> 1; copy 16 bytes to the device
tofrom: blend on device 0: launch blend, global [4], local [1]; 16 bytes to the device, 0 bytes back
  tofrom x, 16 bytes: present, count 1 -> 2 -> 1; no copy
  to y, 16 bytes: new, count 0 -> 1 -> 0; copy 16 bytes to the device
tofrom: update on device 0; 0 bytes to the device, 4 bytes back
  from []int32, 4 bytes: present; copy 4 bytes back
  from []int32, 16 bytes: 16 bytes are absent; no copy
tofrom: exit data on device 0; 0 bytes to the device, 16 bytes back
  from grid, 16 bytes: present, count 1 -> 0, removed; copy 16 bytes back
tofrom: alloc of 12 bytes
tofrom: memset on device 0 of 8 bytes; 0 bytes to the device, 0 bytes back
tofrom: update failed: update does not take Chunk
`)
	})
}

func TestTraceAndProfile(t *testing.T) {
	testbed.EachDriver(t, func(t *testing.T, daemon *testbed.Daemon) {
		path := filepath.Join(t.TempDir(), "trace.json")
		t.Setenv("TOFROM_TRACE", path)
		t.Setenv("TOFROM_PROFILE", "1")
		r := newRig(t, daemon)
		x, y, stream, gate := ramp(256), ramp(256), r.conn.NewStream(), r.conn.NewUserEvent()
		r.conn.Task(r.ctx, failing(nil), client.Name("prepare"), client.Out(x), client.After(gate.Event))
		r.enter(client.To(y).Named("kept"))
		for range 5 {
			r.dev.TargetNowait(r.ctx, r.over("blend", 256), client.ToFrom(x).Named("again"), client.To(y), 1, client.InOut(x), stream)
		}
		gate.Fulfill()
		r.ok(r.conn.Taskwait(r.ctx))
		r.ok(r.conn.Close())

		profile := strings.Join(strings.Fields(addresses.ReplaceAllString(r.log.take(), "")), " ")
		r.says(profile, "blend 5 ", "prepare 1 ", "again 5 5.0 KiB 5 5.0 KiB", "kept 1 1.0 KiB 0 0 B", "hint: again was mapped afresh and copied 5 times", "8.0 KiB")
		r.equal(strings.Count(profile, "hint:"), 1)

		var trace struct {
			TraceEvents []struct {
				Name, Ph string
				Args     struct{ Name string }
			}
		}
		r.ok(json.Unmarshal(must(os.ReadFile(path))(r), &trace))
		counts := map[string]int{}
		for _, e := range trace.TraceEvents {
			counts[strings.TrimSpace(e.Ph+" "+e.Name+" "+e.Args.Name)]++
		}
		for event, least := range map[string]int{
			"X prepare": 1, "X blend": 5, "X kernel": 5, "X copy to device": 5, "X copy from device": 5, "b queued blend": 5,
			"s depend": 6, "f depend": 6, "M thread_name stream 1": 1, "M process_name " + r.dev.String(): 1,
		} {
			if counts[event] < least {
				r.Errorf("the trace has %q %d times, want %d; it has %v", event, counts[event], least, counts)
			}
		}

		t.Setenv("TOFROM_TRACE", filepath.Join(path, "below a file"))
		t.Setenv("OMP_TARGET_OFFLOAD", "disabled")
		r.fails(errorOf(client.Dial(r.ctx)), client.ErrInvalid, "TOFROM_TRACE")
	})
}

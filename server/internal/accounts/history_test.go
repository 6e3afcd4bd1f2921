package accounts

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	hour = 60 * 60
	day  = 24 * hour
	// epoch is 2030-01-01T00:00:00Z.
	epoch = 1893456000
)

func everyone(string) bool { return true }

// oneSession is a step of a second in which each tenant began a session.
func oneSession(second int64, tenants ...string) step {
	var used []*pb.Account
	for _, tenant := range tenants {
		used = append(used, &pb.Account{Tenant: tenant, Sessions: 1})
	}
	return newStep(second, second+1, used)
}

func sessionsIn(report *pb.GetAccountsResponse) (sessions int) {
	for _, account := range report.GetAccounts() {
		sessions += int(account.GetSessions())
	}
	return sessions
}

func period(since, until int64) *pb.GetAccountsRequest {
	return &pb.GetAccountsRequest{SinceUnixSeconds: since, UntilUnixSeconds: until}
}

func TestReportAddsUpByTenantAndDevice(t *testing.T) {
	var h history
	use := func(tenant string, device uint32, times, peak uint64) *pb.Account {
		return &pb.Account{
			Tenant: tenant, Device: device, DeviceNanos: times, MemoryByteHours: float64(times) / 2, PeakMemory: peak,
			BytesToDevice: 2 * times, BytesFromDevice: 3 * times, Sessions: 4 * times,
		}
	}
	h.add(newStep(epoch, epoch+1, []*pb.Account{use("bob", 10, 1, 70), use("bob", 2, 1, 5)}))
	h.add(newStep(epoch, epoch+1, []*pb.Account{use("bob", 10, 2, 90)}))
	h.add(newStep(epoch+5, epoch+6, []*pb.Account{use("bob", 10, 4, 80), use("alice", 3, 1, 1)}))
	want := &pb.GetAccountsResponse{
		SinceUnixSeconds: epoch, UntilUnixSeconds: epoch + 9,
		Accounts: []*pb.Account{use("alice", 3, 1, 1), use("bob", 2, 1, 5), use("bob", 10, 7, 90)},
	}
	if got := h.snapshot().report(period(0, 0), everyone, epoch+9); !proto.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestReportStatesThePeriodThatItCovers(t *testing.T) {
	const present = 1000
	all := snapshot{steps: []step{newStep(100, 160, []*pb.Account{{Tenant: "alice", Sessions: 1}}), oneSession(200, "alice"), oneSession(50, "bob")}}
	for name, c := range map[string]struct {
		since, until, wantSince, wantUntil int64
		sessions                           int
	}{
		"everything":           {0, 0, 100, present, 2},
		"inside a step":        {110, 120, 100, 160, 1},
		"between steps":        {160, 200, 160, 200, 0},
		"one second":           {200, 201, 200, 201, 1},
		"empty":                {110, 110, 110, 110, 0},
		"before any use":       {0, 90, 90, 90, 0},
		"until the future":     {150, 5000, 100, present, 2},
		"wholly in the future": {4000, 5000, 4000, 4000, 0},
	} {
		got := all.report(period(c.since, c.until), func(tenant string) bool { return tenant == "alice" }, present)
		if got.GetSinceUnixSeconds() != c.wantSince || got.GetUntilUnixSeconds() != c.wantUntil || sessionsIn(got) != c.sessions {
			t.Errorf("%s: got %v, want %+v", name, got, c)
		}
	}
}

func TestYearsOfUseStayExactWithinTheCoveredPeriod(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var h history
	var seconds []int64
	now := int64(epoch)
	// The gaps shrink towards the present, so that every tier fills.
	for _, phase := range []struct{ steps, gap int64 }{{1500, 2 * day}, {2000, 2 * hour}, {2000, 120}, {1500, 2}} {
		for range phase.steps {
			now += 1 + random.Int64N(phase.gap)
			seconds = append(seconds, now)
			h.add(oneSession(now, "alice"))
		}
	}
	all := h.snapshot()
	if len(h.tiers[len(h.tiers)-1].steps) == 0 || all.trimmed {
		t.Fatal("the use should reach the coarsest tier, and not overflow it")
	}
	for range 30 {
		first := random.IntN(len(seconds))
		since, until := seconds[first], seconds[first+random.IntN(len(seconds)-first)]+1
		got := all.report(period(since, until), everyone, now+1)
		from, _ := slices.BinarySearch(seconds, got.GetSinceUnixSeconds())
		to, _ := slices.BinarySearch(seconds, got.GetUntilUnixSeconds())
		if got.GetSinceUnixSeconds() > since || got.GetUntilUnixSeconds() < until || sessionsIn(got) != to-from {
			t.Errorf("from %d until %d: got %v, want %d sessions", since, until, got, to-from)
		}
	}

	midnight, month := now-now%day-700*day, time.Date(2030, 3, 1, 0, 0, 0, 0, time.UTC).Unix()
	for _, since := range []int64{now - 899, now - now%60 - 23*hour, now - now%hour - 61*day, midnight, month} {
		if got := all.report(period(since, 0), everyone, now+1).GetSinceUnixSeconds(); got != since {
			t.Errorf("a report since %d s ago is %d s too wide", now-since, since-got)
		}
	}

	var restarted history
	restarted.prepend(all)
	if !reflect.DeepEqual(restarted.snapshot(), all) {
		t.Error("loading a history has changed its steps")
	}
}

func TestSizeIsBoundedAndTheReportSaysWhereTheHistoryStarts(t *testing.T) {
	var tenants []string
	for i := range 50 {
		tenants = append(tenants, fmt.Sprint(strings.Repeat("x", 4000), i))
	}
	const months = 60
	var h history
	for month := range int64(months) {
		h.add(oneSession(epoch+month*31*day, tenants...))
	}
	all := h.snapshot()
	if size := len(handoverFormat.encode(contents{snapshot: all})); size > maxEncodedSize || size < maxEncodedSize*3/4 {
		t.Errorf("a full history has %d bytes, want a little under %d", size, maxEncodedSize)
	}
	got := all.report(period(epoch, 0), everyone, epoch+months*31*day)
	if want := epoch + int64(months-len(all.steps))*31*day; got.GetSinceUnixSeconds() != want || want == epoch {
		t.Errorf("the report starts at %d, want %d, after the dropped months", got.GetSinceUnixSeconds(), want)
	}

	limits := 0
	for _, r := range resolutions {
		limits += r.maxBytes
	}
	if limits != maxHistoryBytes {
		t.Errorf("the tiers may hold %d bytes, but only %d are read back", limits, maxHistoryBytes)
	}
}

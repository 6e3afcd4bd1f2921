package accounts

import (
	"cmp"
	"math"
	"slices"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// report adds up the chosen tenants' use in every step that overlaps the requested period.
// present is the first second that has not begun yet.
func (s snapshot) report(request *pb.GetAccountsRequest, chosen func(tenant string) bool, present int64) *pb.GetAccountsResponse {
	// A period without an end also includes steps that lie in the future because the clock has been set back.
	since, until := request.GetSinceUnixSeconds(), cmp.Or(request.GetUntilUnixSeconds(), math.MaxInt64)
	covered := &pb.GetAccountsResponse{UntilUnixSeconds: max(since, min(until, present))}
	covered.SinceUnixSeconds = cmp.Or(since, covered.GetUntilUnixSeconds())
	if s.trimmed && len(s.steps) > 0 {
		oldest := slices.MinFunc(s.steps, func(a, b step) int { return cmp.Compare(a.since, b.since) })
		covered.SinceUnixSeconds = min(max(covered.GetSinceUnixSeconds(), oldest.since), covered.GetUntilUnixSeconds())
	}

	sum := totals{}
	for _, step := range s.steps {
		if max(step.since, since) >= min(step.until, until) {
			continue
		}
		for _, account := range step.decode() {
			if chosen(account.GetTenant()) {
				sum.add(account)
				covered.SinceUnixSeconds = min(covered.GetSinceUnixSeconds(), step.since)
				covered.UntilUnixSeconds = max(covered.GetUntilUnixSeconds(), step.until)
			}
		}
	}
	covered.Accounts = sum.sorted()
	return covered
}

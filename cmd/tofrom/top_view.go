package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	rateColumns  = "DEVICE%\tLAUNCHES/S\tTO DEVICE\tFROM DEVICE"
	stateColumns = "STATE\tIDLE"
)

// stateOf returns the cells for stateColumns: a session's state and idle time. A daemon of the first release reports
// neither.
func stateOf(s *pb.SessionInfo) string {
	if s.GetState() == "" {
		return "-\t-"
	}
	return fmt.Sprintf("%s\t%v", plainText(s.GetState()), time.Duration(s.GetIdleNanos()).Truncate(time.Second))
}

func sessionsOf(t *pb.TenantInfo) string {
	text := outOf(t.GetSessions(), t.GetSessionQuota(), func(n uint32) string { return fmt.Sprint(n) })
	if waiting := t.GetWaitingForSession(); waiting > 0 {
		text += fmt.Sprintf(", %d waiting", waiting)
	}
	return text
}

// usageView shows the later of two readings, with the rates between them.
func usageView(address string, before, now *pb.GetUsageResponse) string {
	if now.GetUptimeNanos() < before.GetUptimeNanos() {
		before = nil // the daemon has restarted
	}
	span := timeSpan(now.GetUptimeNanos() - before.GetUptimeNanos())
	var view strings.Builder
	table := tabwriter.NewWriter(&view, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s, up %v", plainText(address), time.Duration(now.GetUptimeNanos()).Truncate(time.Second))
	if version := now.GetVersion(); version != "" {
		fmt.Fprint(table, ", version ", plainText(version))
	}
	if now.GetStopping() {
		fmt.Fprint(table, ", stopping: it takes no new sessions, and waits for the open ones")
	}
	fmt.Fprintln(table)
	for _, warning := range now.GetWarnings() {
		fmt.Fprintln(table, "warning:", plainText(warning))
	}

	fmt.Fprintln(table, "\nDEVICE\tBUSY\tQUEUE\tMEMORY\tSTATE\tNAME")
	devices := indexBy(before.GetDevices(), func(d *pb.DeviceLoad) uint32 { return d.GetDevice().GetNumber() })
	for _, info := range now.GetDevices() {
		d, state := info.GetDevice(), "in service"
		if now.GetStopping() {
			state = "stopping"
		} else if info.GetDraining() {
			state = "draining"
		}
		// Device time is charged in steps, so an interval may be charged for more than its length. Cap it at 100%.
		busy := min(span.rate(devices[d.GetNumber()].GetBusyNanos(), info.GetBusyNanos())/1e7, 100)
		fmt.Fprintf(table, "%d\t%.0f%%\t%d\t%s\t%s\t%s\n", d.GetNumber(), busy, d.GetQueueDepth(),
			outOf(d.GetMemoryUsed(), d.GetMemory(), humanize.IBytes), state, plainText(d.GetName()))
	}

	fmt.Fprintln(table, "\nTENANT\tWEIGHT\t"+rateColumns+"\tMEMORY\tSESSIONS")
	tenants := indexBy(before.GetTenants(), (*pb.TenantInfo).GetName)
	for _, t := range now.GetTenants() {
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\n", plainText(t.GetName()), t.GetWeight(),
			span.rates(tenants[t.GetName()].GetUsage(), t.GetUsage()), outOf(t.GetMemoryUsed(), t.GetMemoryQuota(), humanize.IBytes),
			sessionsOf(t))
	}

	fmt.Fprintln(table, "\nSESSION\tTENANT\t"+rateColumns+"\tMEMORY\t"+stateColumns+"\tNAME")
	sessions := indexBy(before.GetSessions(), (*pb.SessionInfo).GetNumber)
	load := func(s *pb.SessionInfo) float64 {
		return span.rate(sessions[s.GetNumber()].GetUsage().GetDeviceNanos(), s.GetUsage().GetDeviceNanos())
	}
	busiestFirst := func(a, b *pb.SessionInfo) int { return cmp.Compare(load(b), load(a)) }
	for _, s := range slices.SortedStableFunc(slices.Values(now.GetSessions()), busiestFirst) {
		fmt.Fprintf(table, "%d\t%s\t%s\t%s\t%s\t%s\n", s.GetNumber(), plainText(s.GetTenant()),
			span.rates(sessions[s.GetNumber()].GetUsage(), s.GetUsage()), humanize.IBytes(s.GetMemoryUsed()), stateOf(s), plainText(s.GetName()))
	}
	_ = table.Flush() // a Builder does not fail
	return view.String()
}

// timeSpan is the time between two readings.
type timeSpan time.Duration

func (span timeSpan) rate(before, now uint64) float64 {
	if span == 0 || now < before {
		return 0
	}
	return float64(now-before) / time.Duration(span).Seconds()
}

// rates returns the cells for rateColumns.
func (span timeSpan) rates(before, now *pb.Usage) string {
	return fmt.Sprintf("%.0f%%\t%.0f\t%s/s\t%s/s",
		span.rate(before.GetDeviceNanos(), now.GetDeviceNanos())/1e7,
		span.rate(before.GetLaunches(), now.GetLaunches()),
		humanize.IBytes(uint64(span.rate(before.GetBytesToDevice(), now.GetBytesToDevice()))),
		humanize.IBytes(uint64(span.rate(before.GetBytesFromDevice(), now.GetBytesFromDevice()))))
}

func outOf[N uint32 | uint64](used, limit N, format func(N) string) string {
	if limit == 0 {
		return format(used)
	}
	return format(used) + " of " + format(limit)
}

func indexBy[K comparable, V any](list []V, key func(V) K) map[K]V {
	index := make(map[K]V, len(list))
	for _, item := range list {
		index[key(item)] = item
	}
	return index
}

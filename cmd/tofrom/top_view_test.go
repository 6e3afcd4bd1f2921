package main

import (
	"strings"
	"testing"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// reading is a daemon that has done the same work in each of so many seconds.
func reading(seconds uint64) *pb.GetUsageResponse {
	work := &pb.Usage{DeviceNanos: seconds * 750e6, Launches: seconds * 40, BytesToDevice: seconds << 20, BytesFromDevice: seconds << 11}
	return &pb.GetUsageResponse{
		UptimeNanos: seconds * 1e9,
		Devices: []*pb.DeviceLoad{
			{Device: &pb.Device{Number: 1, Name: "big", Memory: 16 << 30, MemoryUsed: 1 << 30, QueueDepth: 7}, BusyNanos: seconds * 750e6, Draining: true},
		},
		Tenants: []*pb.TenantInfo{{Name: "alice", Weight: 3, MemoryUsed: 1 << 30, MemoryQuota: 2 << 30, Sessions: 2, WaitingForSession: 3, Usage: work}},
		Sessions: []*pb.SessionInfo{
			{Number: 4, Tenant: "alice", Name: "\x1b[2J\tidle\n\u202e"},
			{Number: 5, Tenant: "alice", Name: "jacobi", State: "idle", IdleNanos: 61.5e9, MemoryUsed: 1 << 30, Usage: work},
		},
	}
}

func TestUsageView(t *testing.T) {
	const want = `gpu:7640, up 12s

DEVICE  BUSY  QUEUE  MEMORY             STATE     NAME
1       75%   7      1.0 GiB of 16 GiB  draining  big

TENANT  WEIGHT  DEVICE%  LAUNCHES/S  TO DEVICE  FROM DEVICE  MEMORY              SESSIONS
alice   3       75%      40          1.0 MiB/s  2.0 KiB/s    1.0 GiB of 2.0 GiB  2, 3 waiting

SESSION  TENANT  DEVICE%  LAUNCHES/S  TO DEVICE  FROM DEVICE  MEMORY   STATE  IDLE  NAME
5        alice   75%      40          1.0 MiB/s  2.0 KiB/s    1.0 GiB  idle   1m1s  jacobi
4        alice   0%       0           0 B/s      0 B/s        0 B      -      -     "\x1b[2J\tidle\n\u202e"
`
	for name, before := range map[string]uint64{"two seconds on": 10, "after a restart": 5000} {
		if got := usageView("gpu:7640", reading(before), reading(12)); got != want {
			t.Errorf("%s: got\n%s\nwant\n%s", name, got, want)
		}
	}
	if first := usageView("gpu:7640", reading(12), reading(12)); strings.Contains(first, "75%") || strings.Contains(first, "NaN") {
		t.Errorf("one reading gives no rates, but got\n%s", first)
	}
}

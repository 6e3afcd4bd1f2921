package main

import (
	"context"

	"github.com/tofrom-dev/tofrom/internal/login"
)

// examineOwnCache checks this user's program cache. It asks the private daemon at address, which uses that cache.
func (d *doctor) examineOwnCache(ctx context.Context, address string) {
	conn, err := dialAdmin(address, login.Credentials{})
	if err != nil {
		d.report(warning, "cache", "%v", err)
		return
	}
	defer conn.Close()
	if d.examineWarnings(ctx, conn, "cache") {
		d.report(healthy, "cache", "a daemon of yours can keep built programs")
	}
}

// examineWarnings prints a daemon's warnings, which are the faults that it works around. It returns true if the daemon
// has none.
func (d *doctor) examineWarnings(ctx context.Context, conn *adminConn, subject string) bool {
	usage, err := callAdmin(ctx, conn, getUsage)
	if err != nil {
		d.report(warning, subject, "the daemon does not list its faults: %v", err)
		return false
	}
	for _, text := range usage.GetWarnings() {
		d.report(warning, subject, "%s", plainText(text))
	}
	return len(usage.GetWarnings()) == 0
}

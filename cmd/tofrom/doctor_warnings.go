package main

import (
	"context"

	"github.com/tofrom-dev/tofrom/internal/login"
)

// examineOwnCache asks a private daemon, which uses the cache of this user.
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

// examineWarnings prints the faults that a daemon works round, and reports whether it has none.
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

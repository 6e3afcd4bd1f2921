package main

import (
	"fmt"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	"github.com/tofrom-dev/tofrom/client"
)

// showProgress reports on standard error, until done is closed, how far a region's
// transfers have come. A terminal gets one line that changes, and anything else a
// line a second. A quick region prints nothing.
func showProgress(done <-chan struct{}, conn *client.Conn, toDevice, toHost uint64) {
	interval, format := time.Second, "tofrom: %s\n"
	if term.IsTerminal(int(os.Stderr.Fd())) {
		const erase = "\r\x1b[K"
		interval, format = time.Second/4, erase+"%s\r"
		defer fmt.Fprint(os.Stderr, erase)
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var before uint64
	for {
		select {
		case <-done:
			return
		case <-ticker.C:
		}
		sent, received := conn.Transferred()
		verb, moved, total := "sent", sent, toDevice
		if received > 0 {
			verb, moved, total = "received", received, toHost
		}
		if step := sent + received - before; step > 0 && (moved < total || before > 0) {
			rate := humanize.IBytes(uint64(float64(step) / interval.Seconds()))
			fmt.Fprintf(os.Stderr, format, fmt.Sprintf("%s %s of %s (%d%%), %s/s", verb, humanize.IBytes(moved), humanize.IBytes(total), 100*moved/max(total, 1), rate))
			before += step
		}
	}
}

package main

import (
	"fmt"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	"github.com/tofrom-dev/tofrom/client"
)

// showProgress reports the progress of a region's transfers on standard error, until done is closed. On a terminal it
// updates one line, and otherwise it prints a line each second. It prints nothing for a quick region.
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

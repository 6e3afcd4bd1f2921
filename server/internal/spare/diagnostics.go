package spare

import (
	"bytes"
	"io"
	"log/slog"
)

const (
	maxLine    = 4 << 10
	maxRecords = 1000 // in one worker's life
)

// diagnostics turns a worker's standard error into log records. The text is a quoted value in the record, so a kernel
// cannot forge a record of the daemon's.
type diagnostics struct {
	log     *slog.Logger
	partial []byte
	records int
}

func (d *diagnostics) Write(text []byte) (int, error) {
	if d.records == maxRecords {
		return len(text), nil
	}
	d.partial = append(d.partial, text...)
	end := bytes.LastIndexByte(d.partial, '\n') + 1
	if len(d.partial)-end > maxLine {
		end = len(d.partial)
	}
	if lines := bytes.TrimSpace(d.partial[:end]); len(lines) > 0 {
		d.log.Info("worker output", "text", string(lines))
		if d.records++; d.records == maxRecords {
			d.log.Warn("too much output from one worker; not logging more")
		}
	}
	d.partial = append(d.partial[:0], d.partial[end:]...)
	return len(text), nil
}

// Stderr returns a writer that logs the standard error of one of a tenant's workers.
func (p *Pool) Stderr(tenant string) io.Writer {
	return &diagnostics{log: p.log.With("tenant", tenant)}
}

package testbed

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The patterns are not anchored: the daemon may quote a worker's line in a record of its own.
var (
	goReport       = regexp.MustCompile(`WARNING: DATA RACE|fatal error: (checkptr|concurrent map)|session panicked`)
	oclgrindReport = regexp.MustCompile(`Oclgrind - OpenCL runtime error|OCLGRIND FATAL ERROR|` +
		` data race at |Invalid (read|write) (of size|from|to) |Unaligned address on |` +
		`Work-group divergence detected|Work-item finished without waiting|exceeds static array size`)
	// Oclgrind counts a user's syntax error as misuse of the API.
	failedBuild = regexp.MustCompile(`Oclgrind - OpenCL runtime error detected(\s|\\[nt])*Function: cl(Build|Compile)Program(\s|\\[nt])*Error: *CL_BUILD_PROGRAM_FAILURE`)
)

func (d *Daemon) logPath() string { return filepath.Join(d.dir, "log") }

// Log returns all that the daemon and its workers have written to standard error.
func (d *Daemon) Log() string {
	data, err := os.ReadFile(d.logPath())
	if err != nil {
		return err.Error()
	}
	return string(data)
}

// WaitForLog waits until the log holds text.
func (d *Daemon) WaitForLog(t testing.TB, text string) {
	t.Helper()
	Eventually(t, fmt.Sprintf("%q in the daemon's log", text), func() bool { return strings.Contains(d.Log(), text) })
}

// newReports returns the first report since the last call, so that one fault
// fails one test.
func (d *Daemon) newReports() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	log := d.Log()
	fresh := failedBuild.ReplaceAllString(log[min(d.examined, len(log)):], "")
	d.examined = len(log)

	at := goReport.FindStringIndex(fresh)
	if at == nil && !d.allowDriverReports {
		at = oclgrindReport.FindStringIndex(fresh)
	}
	if at == nil {
		return nil
	}
	report := fresh[strings.LastIndexByte(fresh[:at[0]], '\n')+1:]
	return fmt.Errorf("the log of the %s daemon holds a report:\n%s", d.Driver, report[:min(len(report), excerptSize)])
}

const excerptSize = 16 << 10

func tail(log string) string { return log[max(0, len(log)-excerptSize):] }

package integration

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const accountsSaved = "tofrom_accounts_last_save_successful"

// accounts is what "tofrom usage --json" prints for a tenant.
func (l *lab) accounts(tenant string, flags ...string) *pb.GetAccountsResponse {
	l.t.Helper()
	report := new(pb.GetAccountsResponse)
	check(l.t, json.Unmarshal([]byte(must(l.run(tenant, append([]string{"usage", "--json"}, flags...)...))(l.t)), report))
	return report
}

// wantSessions checks a report's tenants, each of whom appears once for each session.
func wantSessions(t *testing.T, report *pb.GetAccountsResponse, want string) {
	t.Helper()
	var got strings.Builder
	for _, account := range report.GetAccounts() {
		got.WriteString(strings.Repeat(account.GetTenant()+" ", int(account.GetSessions())))
	}
	if strings.TrimSpace(got.String()) != want {
		t.Errorf("got %v, want the sessions of %q", report, want)
	}
}

// workOnce runs a kernel in a session of its own, and waits until its memory is free.
func (l *lab) workOnce(tenant string) {
	l.t.Helper()
	s := l.as(tenant).open()
	s.works()
	check(l.t, s.close())
	l.awaitEmpty()
}

func TestUsageReportsKnownWork(t *testing.T) {
	t.Parallel()
	l := newLab(t, `tenants: {alice: {memory: 8MiB}, "007": {}, idle: {}, boss: {admin: true}}`)
	l.workOnce("007")
	between := time.Now().Truncate(time.Second).Add(2 * time.Second)
	time.Sleep(time.Until(between.Add(time.Second)))
	knownWorkload(t, l.as("alice").open())

	own := l.accounts("alice").GetAccounts()
	if len(own) != 1 {
		t.Fatalf("alice sees %v", own)
	}
	if a := own[0]; a.GetTenant() != "alice" || a.GetSessions() != 1 || a.GetDeviceNanos() == 0 || a.GetMemoryByteHours() <= 0 ||
		a.GetPeakMemory() < residentBytes || a.GetPeakMemory() > 8*mebibyte ||
		a.GetBytesToDevice() != regions*regionBytes+residentBytes || a.GetBytesFromDevice() != regions*regionBytes {
		t.Errorf("the account of a session that is still open is %v", a)
	}
	wantSessions(t, l.accounts("idle"), "")
	wantSessions(t, l.accounts("boss", "--since", "1h", "--until", "now"), "007 alice")
	wantSessions(t, l.accounts("boss", "--until", between.Format(time.RFC3339)), "007")
	wantSessions(t, l.accounts("boss", "--since", between.Format(time.RFC3339)), "alice")
	wantText(t, must(l.run("boss", "usage", "--csv"))(t), "\n'007,0,", "\nalice,0,")
	wantText(t, must(l.run("boss", "usage"))(t), "MEMORY-HOURS", "\n007 ", "\nalice ")
}

func TestAccountsOutlastTheDaemonAndTheTenant(t *testing.T) {
	t.Parallel()
	state := t.TempDir()
	settings := func(tenant string) string {
		return "state: " + state + "\ntenants: {boss: {admin: true}, " + tenant + ": {}}"
	}
	l := newLab(t, settings("alice"))
	l.workOnce("alice")
	l.Signal(t, syscall.SIGTERM)
	check(t, l.Wait())

	l = newLab(t, settings("bobby"))
	l.workOnce("bobby")
	testbed.Eventually(t, "a save", func() bool {
		stored, _ := os.ReadFile(filepath.Join(state, "accounts")) // it is read again
		return bytes.Contains(stored, []byte("bobby"))
	})
	check(t, l.Stop())

	wantSessions(t, newLab(t, settings("carol")).accounts("boss"), "alice bobby")
}

func TestTheDaemonServesWithoutItsStateFolder(t *testing.T) {
	t.Parallel()
	state := filepath.Join(t.TempDir(), "state")
	writeFile(t, state, "a file is in the way")
	settings := "state: " + state + "\ntenants: {alice: {}}"
	l := newLab(t, settings)
	l.workOnce("alice")
	l.WaitForLog(t, "the accounts are not being saved")
	l.awaitMetric(accountsSaved, 0)
	env := append(l.Env(), "TOFROM_TOKEN="+l.tokens["alice"], "XDG_CONFIG_HOME="+t.TempDir())
	wantText(t, testbed.Shell(t, t.TempDir(), env, testbed.Binary(t)+" usage --csv 2>&1 >/dev/null"), "warning: the accounts are not being saved", state)
	wantSessions(t, l.accounts("alice"), "alice")

	check(t, os.Remove(state))
	l.awaitMetric(accountsSaved, 1)
	check(t, l.Stop())
	wantSessions(t, newLab(t, settings).accounts("alice"), "alice")
}

func TestAPrivateDaemonLeavesNoAccounts(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	env := []string{"HOME=" + home, "XDG_STATE_HOME=" + home, "STATE_DIRECTORY=" + home}
	wantText(t, must(tofrom(t, env, "local", "--", testbed.Binary(t), "usage", "--json"))(t), `"warning": ""`)
	if left := must(os.ReadDir(home))(t); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
}

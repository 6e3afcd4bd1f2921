package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/provision"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

func TestReloadGivesItsVerdict(t *testing.T) {
	l := newLab(t, withAdmin)
	carol := must(provision.AddTenant(l.config, "carol", provision.Change{NewToken: true}))(t)
	wantFailure(t, errorOf(l.run("alice", "reload")), "exit status 1", "only an admin", "TOFROM_SERVER")
	wantError(t, errorOf(dial(t, l.Address, carol).whoAmI()), fault.Unauthenticated)
	wantText(t, must(l.run("operator", "reload"))(t), "Tenants: 4.")
	must(dial(t, l.Address, carol).whoAmI())(t)

	writeFile(t, l.config, "version: 1\ntenants:\n  alice:\n    memroy: 1GiB\n")
	wantFailure(t, errorOf(l.run("operator", "reload")), "exit status 1", "tofrom.yaml: line 4", "the old one stays in force")
	must(dial(t, l.Address, carol).whoAmI())(t)
}

func TestADeletedUnixAccountIsOnlyAWarning(t *testing.T) {
	const warning = `tofrom.yaml: line 4: unix_users: this machine has no user "tofrom-departed"`
	l := newLab(t, "tenants:\n  course:\n    unix_users: [tofrom-departed]\n  bob: {}\n")
	wantText(t, l.Log(), "line 4: unix_users", "tofrom-departed")
	got := shell(t, filepath.Dir(l.config), "TOFROM_SERVER="+l.Addresses[1]+"; export TOFROM_SERVER\ntofrom tenant revoke bob --config tofrom.yaml; tofrom reload")
	if strings.Count(got, warning) != 2 {
		t.Errorf("both commands must warn, and they printed:\n%s", got)
	}
	wantError(t, errorOf(l.as("bob").whoAmI()), fault.Unauthenticated, "revoked")
}

func TestRemovingTheLastTenantAdmitsNobody(t *testing.T) {
	l := newLab(t, oneTenant)
	must(tofrom(t, nil, "tenant", "remove", "alice", "--config", l.config))(t)
	wantText(t, must(tofrom(t, []string{"TOFROM_SERVER=" + l.Addresses[1]}, "reload"))(t), "Tenants: 0.")
	for _, token := range []string{"", l.tokens["alice"]} {
		wantError(t, errorOf(dial(t, l.Address, token).whoAmI()), fault.Unauthenticated)
	}
}

// shell runs a script in a folder that is also the user's home, and returns all that it prints.
func shell(t *testing.T, home, script string) string {
	t.Helper()
	env := append(testbed.Environ(), "XDG_CONFIG_HOME="+home, "GORACE=atexit_sleep_ms=0", "BINARY="+testbed.Binary(t))
	return testbed.Shell(t, home, env, "exec 2>&1; tofrom() { \"$BINARY\" \"$@\"; }\n"+script)
}

func TestTheDocumentedSetUpHasAnAdmin(t *testing.T) {
	if _, err := os.Stat("/run/tofrom/tofrom.sock"); err == nil {
		t.Skip("commands would go to this machine's own daemon")
	}
	// The path is too long for a socket beside the configuration.
	home := filepath.Join(t.TempDir(), strings.Repeat("deep", 30))
	check(t, os.Mkdir(home, 0o700))
	commands, _, _ := strings.Cut(testbed.Blocks(testbed.Section(t, "docs/operations.md", "## A TLS server with two tenants"), "sh"), "tofrom serve")
	shell(t, home, commands)
	serve := func() *testbed.Daemon { // on loopback, in place of every address
		d := testbed.Start(t, testbed.Options{Config: home + "/lab/tofrom.yaml", Env: []string{"XDG_CONFIG_HOME=" + home}})
		d.WaitForLog(t, "unix:")
		return d
	}
	d := serve()
	wantText(t, shell(t, home, "tofrom top --json; tofrom reload"), `"alice"`, `"bob"`, "Tenants: 2.")

	refusal := shell(t, home, "tofrom login "+d.Address+" --ca lab/ca.crt <alice.token; ! tofrom reload")
	_, setting, _ := strings.Cut(refusal, "run the command with ")
	wantText(t, refusal, "only an admin")
	wantText(t, shell(t, home, strings.TrimSpace(setting)+" tofrom reload"), "Tenants: 2.")

	second := serve()
	wantText(t, shell(t, home, "tofrom logout; ! tofrom reload"), "several daemons", strings.TrimSpace(setting))
	check(t, second.Stop())
	wantText(t, shell(t, home, "tofrom reload"), "Tenants: 2.")
	serve() // it removes the socket of the killed daemon
}

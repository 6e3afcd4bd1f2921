package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// userShell runs a script with tofrom on PATH, and with no saved login.
func userShell(t *testing.T, dir string, env []string, script string) string {
	t.Helper()
	env = append(env, "XDG_CONFIG_HOME="+dir, "GORACE=atexit_sleep_ms=0", "BINARY="+testbed.Binary(t))
	return testbed.Shell(t, dir, env, `tofrom() { "$BINARY" "$@"; }`+"\n"+script)
}

func TestDoctorFindsFaultsOfLogin(t *testing.T) {
	dir := t.TempDir()
	token := strings.TrimSpace(userShell(t, dir, testbed.Environ(), `tofrom init >&2; tofrom init --config other/tofrom.yaml >&2
		tofrom tenant add alice --config tofrom.yaml --expires 24h`))
	daemon := testbed.Start(t, testbed.Options{Config: dir + "/tofrom.yaml"})
	for settings, want := range map[string]string{
		"TOFROM_CA=ca.crt TOFROM_TOKEN=" + token: `(?s)ok +certificate +trusted until.*warn +login +alice.*soon.*ok +device 0.*status 0`,
		"TOFROM_CA=ca.crt TOFROM_TOKEN=stale":    `(?s)ok +certificate.*FAIL +login .*revoked.*status 1`,
		"TOFROM_CA=other/ca.crt":                 `FAIL +certificate .*unknown authority.*ca.crt from its admin`,
		"TOFROM_CA=missing.crt":                  `FAIL +login +TOFROM_CA`,
		"":                                       `FAIL +certificate .*may need TLS`,
	} {
		got := userShell(t, dir, daemon.Env(), "set +e; OCL_ICD_VENDORS=/nowhere "+settings+" tofrom doctor; echo status $?")
		if !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("with %q, want %s in:\n%s", settings, want, got)
		}
	}

	otherName := strings.Replace(daemon.Address, "127.0.0.1", "localhost", 1)
	got := userShell(t, dir, daemon.Env(), "TOFROM_TOKEN="+token+" tofrom login "+otherName+" --ca ca.crt; ! tofrom whoami 2>&1")
	if want := "you are logged in to " + otherName + ", but not under this address"; !strings.Contains(got, want) {
		t.Errorf("want %q in:\n%s", want, got)
	}
}

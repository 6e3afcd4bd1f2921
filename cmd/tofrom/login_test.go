package main

import (
	"regexp"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestLoginReadsATokenHoweverItWasSaved(t *testing.T) {
	dir := t.TempDir()
	userShell(t, dir, testbed.Environ(), "tofrom tenant add alice --config tofrom.yaml >token")
	daemon := testbed.Start(t, testbed.Options{Config: dir + "/tofrom.yaml"})
	const loggedIn = `(?s)Logged in .* as alice.*\nalice \(credential.*needs a login`
	for input, want := range map[string]string{
		`printf '\xef\xbb\xbf\r\n %s\r\n' "$(cat token)"`: loggedIn,
		"iconv -t utf-16 token":                           loggedIn,
		`{ printf '\xfe\xff'; iconv -t utf-16be token; }`: loggedIn,
		"true": "needs a token, and the input held none",
	} {
		got := userShell(t, dir, daemon.Env(), "exec 2>&1\n"+input+` | tofrom login "$TOFROM_SERVER" && tofrom whoami && tofrom logout && tofrom whoami || true`)
		if !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("from %s, want %s in:\n%s", input, want, got)
		}
	}
}

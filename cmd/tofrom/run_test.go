package main

import (
	"regexp"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestRunAsTheManualShowsIt(t *testing.T) {
	page := testbed.Section(t, "docs/cli.md", "## A first run")
	got := userShell(t, t.TempDir(), testbed.Start(t, testbed.Options{}).Env(), testbed.Blocks(page, "sh"))
	if want := testbed.Blocks(page, "text"); got != want || want == "" {
		t.Errorf("the commands printed:\n%s\nThe page says:\n%s", got, want)
	}
}

func TestRunShowsProgressAndStopsCleanly(t *testing.T) {
	daemon := testbed.Start(t, testbed.Options{})
	slow := testbed.NewProxy(t, daemon.Address)
	slow.SetRate(4 << 20)
	// With the link cache the zeros would not cross, and the run could end before it shows any progress.
	got := userShell(t, t.TempDir(), append(daemon.Env(), "TOFROM_SERVER="+slow.Address, "TOFROM_LINK_CACHE=0"), `
		echo 'kernel void first(global char *x) { *x = 1; }' >first.cl
		truncate -s 256M x.bin
		exec 3< <(exec "$BINARY" run first.cl first --global 1 --tofrom x=x.bin 2>&1)
		read -r progress <&3
		kill -TERM $!
		echo "$progress"; tail -n 1 <&3; ls -A; od -An -N1 -td1 x.bin`)
	if want := `^tofrom: sent .* of 256 MiB \(\d+%\), .*/s\ntofrom: terminated.*\nfirst.cl\nx.bin\n +0\n$`; !regexp.MustCompile(want).MatchString(got) {
		t.Errorf("want %s in:\n%s", want, got)
	}
}

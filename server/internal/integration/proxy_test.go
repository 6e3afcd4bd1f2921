package integration

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/engine/link"
	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/internal/provision"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// proxied spells a loopback address in a way that leads to the same place, but is not exempt from proxies.
func proxied(address string) string { return strings.Replace(address, "127.0.0.1", "0.0.0.0", 1) }

// startProxy returns the address of a proxy that connects the user "ann" to one daemon. Like real ones, it
// quotes the request when it refuses.
func startProxy(t *testing.T, daemon string) string {
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("Authorization", r.Header.Get("Proxy-Authorization"))
		if user, password, _ := r.BasicAuth(); user != "ann" {
			http.Error(w, "denied to "+user+":"+password, http.StatusForbidden)
			return
		}
		far, err := net.Dial("tcp", daemon)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		defer far.Close()
		near, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer near.Close()
		fmt.Fprint(near, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(near, far) }()
		_, _ = io.Copy(far, near)
	}))
	t.Cleanup(proxy.Close)
	return proxy.Listener.Addr().String()
}

func TestAProxyIsNamedWithTheWayRoundIt(t *testing.T) {
	config := filepath.Join(t.TempDir(), "tofrom.yaml")
	site := must(provision.Init(config, []string{"0.0.0.0"}, nil))(t)
	token := must(provision.AddTenant(config, "alice", provision.Change{NewToken: true}))(t)
	d := testbed.Start(t, testbed.Options{Config: config, Listen: []string{testbed.Loopback, testbed.UnixSocket}})
	proxy := startProxy(t, d.Address)
	run := func(command string, settings ...string) string {
		t.Helper()
		out, err := tofrom(t, append([]string{
			"TOFROM_SERVER=" + proxied(d.Address), "TOFROM_TOKEN=" + token, "TOFROM_CA=" + site.Authority,
			"HTTPS_PROXY=", "NO_PROXY=", "no_proxy=", "OCL_ICD_VENDORS=/nowhere",
		}, settings...), command)
		if out = fmt.Sprint(out, "\nerror: ", err); strings.Contains(out, "hunter") {
			t.Errorf("the password shows in:\n%s", out)
		}
		return out
	}
	refusing, named, wayRound := "https_proxy=http://ben:hunter2@"+proxy, "the proxy "+proxy+" that https_proxy names", `export no_proxy="$no_proxy,0.0.0.0"`
	for _, command := range []string{"whoami", "devices", "doctor"} {
		wantText(t, run(command, refusing), "403 Forbidden", named, wayRound, "exit status 1")
	}
	wantText(t, run("doctor", refusing), "something listens there without the proxy")
	wantText(t, run("doctor", "https_proxy=ann:hunter2@"+proxy), "ok    connection   the daemon answers through "+named, "ran a kernel", "error: <nil>")
	wantText(t, run("whoami", "HTTPS_PROXY=ben:hunter2@"+proxy, "NO_PROXY=other"), "that HTTPS_PROXY names", `export NO_PROXY="$NO_PROXY,0.0.0.0"`)
	wantText(t, run("whoami", "https_proxy=http://"+proxy+"/hunter@lab"), "percent-encoded")
	for _, direct := range []string{"no_proxy=,0.0.0.0", "TOFROM_SERVER=" + d.Address, "TOFROM_SERVER=" + d.Addresses[1]} {
		wantText(t, run("whoami", refusing, direct), "alice", "error: <nil>")
	}
}

// The variables are read once in the life of a process.
func TestNoProxyCoversEveryAddressOfAHost(t *testing.T) {
	if !inSubprocess(t, nil, "HTTPS_PROXY="+startProxy(t, ""), "NO_PROXY=gpus.test") {
		return
	}
	d := testbed.Start(t, testbed.Options{})
	open := func(name string) error {
		return errorOf(link.Dial(t.Context(), link.Target{Name: name, Address: proxied(d.Address)}, login.Credentials{}, &pb.OpenSessionRequest{}, link.Options{}))
	}
	check(t, open("gpus.test:7640"))
	wantError(t, open("others.test:7640"), fault.Unreachable, "403 Forbidden", "NO_PROXY")
	check(t, d.Stop())
	if err := open("gpus.test:7640"); err == nil || strings.Contains(err.Error(), "proxy") {
		t.Errorf("a direct connection to a daemon that is gone gave %v", err)
	}
}

package integration

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const withAdmin = "tenants: {alice: {memory: 1GiB}, bob: {}, operator: {admin: true}}\n"

func TestTenantsSeeOnlyTheirOwnDetail(t *testing.T) {
	l := newLab(t, withAdmin)
	alice := must(l.as("alice").tryOpen("\x1b]0;title\a" + strings.Repeat("é", 100)))(t)
	must(alice.alloc(mebibyte))(t)
	must(l.as("bob").tryOpen("thesis"))(t)

	for _, command := range [][]string{{"session", "list"}, {"top", "--interval", "50ms"}} {
		own := must(l.run("alice", command...))(t)
		wantText(t, own, "alice", "1.0 MiB", `"\x1b]0;title\aé`)
		if strings.Contains(own, "bob") || strings.Contains(own, "thesis") || strings.ContainsAny(own+l.Log(), "\x1b\a") {
			t.Errorf("%v shows alice:\n%q", command, own)
		}
		wantText(t, must(l.run("operator", command...))(t), "alice", "bob", "thesis")
	}
	var usage pb.GetUsageResponse
	check(t, protojson.Unmarshal([]byte(must(l.run("bob", "top", "--json"))(t)), &usage))
	if len(usage.GetTenants()) != 1 || len(usage.GetSessions()) != 1 || usage.GetDevices()[0].GetDevice().GetMemoryUsed() != mebibyte {
		t.Errorf("bob sees %v", &usage)
	}
	wantText(t, must(l.run("alice", "session", "list", "--json"))(t), `"memory_used": 1048576,`, `"launches": 0`)
}

// openTerminal returns the two ends of a new pseudo-terminal.
func openTerminal(t *testing.T) (user, program *os.File) {
	user = must(os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0))(t)
	t.Cleanup(func() { user.Close() })
	check(t, unix.IoctlSetPointerInt(int(user.Fd()), unix.TIOCSPTLCK, 0))
	number := must(unix.IoctlGetInt(int(user.Fd()), unix.TIOCGPTN))(t)
	return user, must(os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0))(t)
}

func TestTopIsLiveOnATerminal(t *testing.T) {
	l := newLab(t, "")
	user, terminal := openTerminal(t)
	top := exec.CommandContext(bounded(t), testbed.Binary(t), "top", "--interval", "50ms")
	top.Env, top.Stdin, top.Stdout = append(l.Env(), "XDG_CONFIG_HOME="+t.TempDir()), terminal, terminal
	check(t, top.Start())
	terminal.Close()
	await := func(text string) {
		t.Helper()
		for screen, next := "", make([]byte, 1); !strings.HasSuffix(screen, text); screen += string(next) {
			if _, err := user.Read(next); err != nil {
				t.Fatalf("%q never showed (%v) in:\n%.2000q", text, err, screen)
			}
		}
	}
	await("SESSION ")
	must(l.as("").tryOpen("latecomer"))(t)
	await("latecomer")
	must(user.WriteString("q"))(t)
	await("\x1b[?1049l") // back to the shell's screen
	check(t, top.Wait())
}

func TestAChangedTenantPromptsAReload(t *testing.T) {
	user, terminal := openTerminal(t)
	add := exec.CommandContext(bounded(t), testbed.Binary(t), "tenant", "add", "alice", "--config", filepath.Join(t.TempDir(), "tofrom.yaml"))
	add.Stderr = terminal
	token := must(add.Output())(t)
	terminal.Close()
	said, _ := io.ReadAll(user) // a terminal ends with an error
	if wantText(t, string(said), "tofrom reload"); len(strings.Fields(string(token))) != 1 {
		t.Errorf("standard output is not a token alone: %q", token)
	}
}

func TestEndingASession(t *testing.T) {
	l := newLab(t, withAdmin)
	alice := l.as("alice").open()
	worker := l.latestWorker()
	running := alice.start("spin", mapped(1), integer(forever))
	l.awaitKernel()

	wantFailure(t, errorOf(l.run("bob", "session", "end", "1")), "there is no session 1")
	must(l.run("operator", "session", "end", "1"))(t)
	if usage := l.usage(); alive(worker) || len(usage.GetSessions()) > 0 || usage.GetTenants()[0].GetMemoryUsed() > 0 {
		t.Errorf("after the end, the worker lives: %v; and the daemon has %v", alive(worker), usage)
	}
	wantError(t, running(), fault.SessionLost, "an admin ended it")
	wantError(t, errorOf(alice.alloc(4)), fault.SessionLost, "an admin ended it")
	wantText(t, l.Log(), `msg="ending a session" by=operator`)

	l.as("bob").open()
	must(l.run("bob", "session", "end", "2"))(t)
	l.awaitEmpty()
}

func TestDrainingADevice(t *testing.T) {
	l := newLab(t, withAdmin)
	before := l.as("alice").open()
	wantFailure(t, errorOf(l.run("alice", "drain", "0")), "only an admin")
	wantFailure(t, errorOf(l.run("operator", "drain", "gpu")), "`tofrom top` shows")
	wantFailure(t, errorOf(l.run("operator", "drain", "2")), "there is no device 2")
	wantText(t, must(l.run("operator", "drain", "0"))(t), "Sessions that still have it: 1")
	wantText(t, l.Log(), `msg="device drained" by=operator`)
	before.works()
	if devices := l.as("bob").open().devices; len(devices) != 1 || devices[0].GetNumber() != 1 {
		t.Errorf("a new session gets %v", devices)
	}
	check(t, before.close())
	wantText(t, must(l.run("operator", "drain", "0"))(t), "Device 0 is drained.")

	l.wantStatus("/readyz", http.StatusOK)
	must(l.run("operator", "drain", "1"))(t)
	l.wantStatus("/readyz", http.StatusServiceUnavailable)
	wantError(t, errorOf(l.as("bob").tryOpen("")), fault.NoDevice)
	must(l.run("operator", "drain", "0", "--undo"))(t)
	l.as("alice").open().works()
}

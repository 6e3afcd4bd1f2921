package integration

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// A process is a program that runs beside the test.
type process struct {
	*exec.Cmd
	t     testing.TB
	input io.WriteCloser
	log   string // the file of all that it prints
}

func startProcess(t testing.TB, env []string, command ...string) *process {
	t.Helper()
	p := &process{Cmd: exec.CommandContext(bounded(t), command[0], command[1:]...), t: t, log: filepath.Join(t.TempDir(), "log")}
	log := must(os.Create(p.log))(t)
	defer log.Close()
	p.Env, p.Dir = slices.Concat(testbed.Environ(), []string{"OMP_TARGET_OFFLOAD=mandatory", "XDG_CONFIG_HOME=" + t.TempDir(), "GORACE=atexit_sleep_ms=0"}, env), t.TempDir()
	p.Stdout, p.Stderr, p.input = log, log, must(p.StdinPipe())(t)
	check(t, p.Start())
	t.Cleanup(func() {
		_ = p.Process.Kill()
		_ = p.Wait()
	})
	return p
}

// launch starts a program as one of the lab's tenants.
func (l *lab) launch(tenant, server string, env []string, command ...string) *process {
	l.t.Helper()
	return startProcess(l.t, append(env, "TOFROM_SERVER="+server, "TOFROM_TOKEN="+l.tokens[tenant]), command...)
}

func (p *process) output() string { return string(must(os.ReadFile(p.log))(p.t)) }

func (p *process) awaitOutput(text string) {
	p.t.Helper()
	testbed.Eventually(p.t, text+" from "+p.Path, func() bool { return strings.Contains(p.output(), text) })
}

func (p *process) signal(signal syscall.Signal) { check(p.t, p.Process.Signal(signal)) }

// succeeds ends the program's input, and waits for it to exit.
func (p *process) succeeds() {
	p.t.Helper()
	p.input.Close()
	if err := p.Wait(); err != nil {
		p.t.Fatalf("%s: %v\n%s", p.Cmd, err, p.output())
	}
}

func (p *process) diesOf(signal syscall.Signal) {
	p.t.Helper()
	exit, _ := errors.AsType[*exec.ExitError](p.Wait())
	if exit == nil || exit.Sys().(syscall.WaitStatus).Signal() != signal {
		p.t.Fatalf("the program ended with %v, and not by %v:\n%s", exit, signal, p.output())
	}
}

// compile builds a source file of the checkout with one of an installation's compilers.
func compile(t testing.TB, installation, compiler, source string) (program string) {
	t.Helper()
	program = filepath.Join(t.TempDir(), strings.TrimSuffix(filepath.Base(source), filepath.Ext(source)))
	startProcess(t, nil, installation+"/bin/tofrom", compiler, "-O1", inCheckout(t, source), "-o", program, "-lm").succeeds()
	return program
}

const holdSource = "server/internal/integration/testdata/hold.c"

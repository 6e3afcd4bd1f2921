package omp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/term"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/toolchain"
)

// inBackground starts some work, and returns a function that waits for its result.
func inBackground[T any](work func() (T, error)) func() (T, error) {
	result := sync.OnceValues(work)
	go result() //nolint:errcheck // the caller gets the same error
	return result
}

// process is a run of one of LLVM's programs, whose output is kept.
//
// Loading LLVM takes most of the time for a small file. So a process may start before its input exists, and wait for that
// on its standard input, or on a second pipe that it knows as latePath.
type process struct {
	job            *job
	cmd            *exec.Cmd
	stdin          io.WriteCloser
	late           *os.File
	stdout, stderr strings.Builder
}

const latePath = "/dev/fd/3"

func (j *job) newProcess(ctx context.Context, program string, args []string) *process {
	p := &process{job: j, cmd: exec.CommandContext(ctx, program, args...)}
	p.cmd.Stdout, p.cmd.Stderr = &p.stdout, &p.stderr
	p.cmd.Cancel = func() error { return p.cmd.Process.Signal(syscall.SIGTERM) } // so that it removes its temporary files
	return p
}

// capture runs a program, and returns what it printed.
func (j *job) capture(ctx context.Context, program string, args []string) (stdout, stderr string, err error) {
	p := j.newProcess(ctx, program, args)
	err = j.outcome(p.cmd, p.cmd.Run())
	return p.stdout.String(), p.stderr.String(), err
}

// startEarly starts a program that will wait for its input. The caller must defer abandon.
func (j *job) startEarly(program string, args []string) (*process, error) {
	p := j.newProcess(j.ctx, program, args)
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	p.late, p.cmd.ExtraFiles = writer, []*os.File{reader}
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // so that abandon reaches the process that Flang's driver starts
	if p.stdin, err = p.cmd.StdinPipe(); err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		writer.Close()
		return nil, j.outcome(p.cmd, err)
	}
	return p, nil
}

// finish gives the process what it reads from latePath and then its standard input, and returns its output.
func (p *process) finish(late, stdin string) (string, error) {
	// If the process has ended, its status tells why.
	_, _ = p.late.WriteString(late)
	p.late.Close()
	_, _ = io.WriteString(p.stdin, stdin)
	p.stdin.Close()
	err := p.job.outcome(p.cmd, p.cmd.Wait())
	return p.stdout.String(), err
}

// abandon ends the process, unless it has finished.
func (p *process) abandon() {
	if p.cmd.ProcessState == nil {
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) // it may have ended by itself
		_, _ = p.finish("", "")
	}
}

// startOpt starts opt before its arguments are known.
func (j *job) startOpt() (*process, error) { return j.startEarly(j.opt, []string{"@" + latePath}) }

// optimize finishes a process from startOpt, or a new one if that has been used. The IR is of our own making, so a failure
// is no fault of the user's.
func (p *process) optimize(args []string, input string) (output string, err error) {
	if p.cmd.ProcessState != nil {
		if p, err = p.job.startOpt(); err != nil {
			return "", err
		}
	}
	if output, err = p.finish(command.Join(args), input); err != nil {
		return "", fmt.Errorf("%s failed: %s", p.cmd.Path, cmp.Or(strings.TrimSpace(p.stderr.String()), err.Error()))
	}
	return output, nil
}

// aboutOpenMP matches the diagnostics that another version of OpenMP may not cause.
var aboutOpenMP = regexp.MustCompile(`(?i)openmp|\bomp\b|clause|directive`)

var needsPrivate = regexp.MustCompile(`not yet implemented: Unhandled clause (FIRST)?PRIVATE in TARGET`)

// underSomeVersion runs the front end under each version of OpenMP in turn, until one takes the source. If none does, it
// returns the diagnostics of the version that had the fewest.
func (j *job) underSomeVersion(ctx context.Context, steps toolchain.Compilation, words []string) (version, diagnostics string, err error) {
	if file, ok := j.Stderr.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		words = append([]string{"-fcolor-diagnostics"}, words...)
	}
	for i, version := range steps.Versions() {
		stdout, stderr, failure := j.capture(ctx, j.driver, slices.Concat(words, steps.OpenMP(version)))
		if failure != nil && needsPrivate.MatchString(stderr) {
			version += toolchain.WithPrivate
			stdout, stderr, failure = j.capture(ctx, j.driver, slices.Concat(words, steps.OpenMP(version)))
		}
		stderr = tidy(stderr)
		if failure == nil && steps.Fortran && strings.Contains(stderr, "error: loc(") {
			return "", stderr, ErrReported // Flang goes on after some errors, as for a stride in a section, and makes wrong code
		}
		if failure == nil {
			if stdout != "" {
				fmt.Fprint(j.Stdout, stdout)
			}
			return version, stderr, nil
		}
		if i == 0 || strings.Count(stderr, "error: ") < strings.Count(diagnostics, "error: ") {
			diagnostics, err = stderr, failure
		}
		if !errors.Is(failure, ErrReported) || !aboutOpenMP.MatchString(stderr) {
			break
		}
	}
	return "", diagnostics, err
}

var incompleteSupport = regexp.MustCompile(`(?m)^.*(OpenMP support for version \d+ in flang is still incomplete|to OpenMP is still experimental).*\n`)

// tidy removes the warnings that Flang gives whatever the file holds, which no option turns off.
func tidy(diagnostics string) string { return incompleteSupport.ReplaceAllString(diagnostics, "") }

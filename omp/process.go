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

// process is a run of one of LLVM's programs, with its output captured.
//
// For a small file, loading LLVM takes most of the time. So a process may be started before its input exists. It then
// waits for the input on its standard input, or on a second pipe, which it opens as latePath.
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
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // lets abandon also kill the child of Flang's driver
	if p.stdin, err = p.cmd.StdinPipe(); err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		writer.Close()
		return nil, j.outcome(p.cmd, err)
	}
	return p, nil
}

// finish writes late to the pipe at latePath and then stdin to the standard input, waits for the process to exit, and
// returns its standard output.
func (p *process) finish(late, stdin string) (string, error) {
	// Write errors are ignored: they mean that the process has exited, and Wait reports why.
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

// startOpt starts opt before its arguments are known. The process later reads them from latePath, as a response file.
func (j *job) startOpt() (*process, error) { return j.startEarly(j.opt, []string{"@" + latePath}) }

// optimize runs opt with args on the LLVM IR in input. It uses p, which must come from startOpt, or starts a new
// process if p has already finished. tofrom generated the input, so a failure is returned as an internal error and not
// as a diagnostic about the user's source.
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

// aboutOpenMP matches the diagnostics that might go away under another version of OpenMP.
var aboutOpenMP = regexp.MustCompile(`(?i)openmp|\bomp\b|clause|directive`)

var needsPrivate = regexp.MustCompile(`not yet implemented: Unhandled clause (FIRST)?PRIVATE in TARGET`)

// underSomeVersion runs the front end under each version of OpenMP in turn until the source compiles, and returns that
// version. If every attempt fails, it returns the diagnostics of the attempt with the fewest errors.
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
			return "", stderr, ErrReported // Flang exits with 0 after some errors, such as a section's stride, but its code is wrong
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

// tidy removes the warnings about incomplete OpenMP support, which Flang prints for every file and no option turns off.
func tidy(diagnostics string) string { return incompleteSupport.ReplaceAllString(diagnostics, "") }

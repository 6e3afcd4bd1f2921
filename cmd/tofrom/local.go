package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/private"
)

// The exit statuses that a shell uses for these cases.
const (
	statusCannotRun = 126
	statusNotFound  = 127
	statusSignalled = 128 // plus the signal's number
)

func localCommand() *cobra.Command {
	var settings []string
	cmd := &cobra.Command{
		Use:   "local -- COMMAND [ARGUMENT]...",
		Short: "Run a command with a private daemon",
		Long: `Starts a daemon on this machine's OpenCL devices, runs COMMAND with TOFROM_SERVER
naming it, and stops the daemon when COMMAND ends. The exit status is COMMAND's.`,
		Example: `  tofrom local -- ./jacobi 2048
  tofrom local -- go run ./examples/saxpy
  tofrom local --set 'devices: {0: {svm: false}}' -- ./jacobi 2048`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name a command to run: tofrom local -- COMMAND")
			}
			return runWithPrivateDaemon(cmd.Context(), args, inheritedEnvironment, settings...)
		},
	}
	cmd.Flags().StringArrayVar(&settings, "set", nil, "add a `LINE` to the daemon's configuration; may be repeated")
	cmd.Flags().SetInterspersed(false)
	return cmd
}

func runWithPrivateDaemon(ctx context.Context, args, environment []string, settings ...string) error {
	ctx, stop := interruptible(ctx)
	defer stop()
	daemon, err := private.Start(ctx, settings...)
	if err != nil {
		return err
	}
	defer daemon.Close()

	child := exec.Command(args[0], args[1:]...)
	child.Stdin, child.Stdout, child.Stderr = os.Stdin, os.Stdout, os.Stderr
	child.Env = append(slices.DeleteFunc(slices.Clone(environment), isCredential), "TOFROM_SERVER="+daemon.Address)
	return runChild(child)
}

// isCredential reports whether an environment setting is part of the login for another server.
func isCredential(setting string) bool {
	name, _, _ := strings.Cut(setting, "=")
	return slices.Contains(credentialVariables, name)
}

// runChild runs a command, passes signals on to it, and returns its status.
func runChild(child *exec.Cmd) error {
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, heeded(syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGUSR1, syscall.SIGUSR2)...)
	defer close(signals)
	defer signal.Stop(signals)

	if err := child.Start(); err != nil {
		return reportNotStarted(err)
	}
	go func() {
		for s := range signals {
			// Do not forward a signal from the keyboard, since the terminal has already sent it to the child.
			if fromKeyboard := (s == syscall.SIGINT || s == syscall.SIGQUIT) && inForeground(); !fromKeyboard {
				_ = child.Process.Signal(s) // it may just have ended
			}
		}
	}()

	err := child.Wait()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		if status := exit.Sys().(syscall.WaitStatus); status.Signaled() {
			return exitStatus(statusSignalled + int(status.Signal()))
		}
		return exitStatus(exit.ExitCode())
	}
	return err
}

// reportNotStarted prints why a command could not be started, and returns the status for that.
func reportNotStarted(err error) error {
	fmt.Fprintln(os.Stderr, "tofrom:", err)
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return exitStatus(statusNotFound)
	}
	return exitStatus(statusCannotRun)
}

func inForeground() bool {
	terminal, err := os.Open("/dev/tty")
	if err != nil {
		return false
	}
	defer terminal.Close()
	group, err := unix.IoctlGetInt(int(terminal.Fd()), unix.TIOCGPGRP)
	return err == nil && group == unix.Getpgrp()
}

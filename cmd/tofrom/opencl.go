package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/platform"
	"github.com/tofrom-dev/tofrom/internal/login"
)

func openclCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "opencl -- COMMAND [ARGUMENT]...",
		Short: "Run an unchanged OpenCL program on the daemon's devices",
		Long: `Runs COMMAND with tofrom as its only OpenCL platform. It finds the server and the login as any
client does. If none is named and this machine runs no daemon, a private one serves COMMAND.
The exit status is COMMAND's.`,
		Example: `  tofrom opencl -- clinfo
  TOFROM_SERVER=gpu.lab.example:7640 tofrom opencl -- python3 solver.py`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name a command to run: tofrom opencl -- COMMAND")
			}
			prefix, err := installationPrefix()
			if err != nil {
				return err
			}
			driver, err := findDriver(prefix)
			if err != nil {
				return err
			}
			named, err := login.DefaultServer()
			if err != nil {
				return err
			}
			environment := platform.Select(os.Environ(), driver)
			if named != "" || systemDaemonListens() {
				return become(args, environment)
			}
			fmt.Fprintln(cmd.ErrOrStderr(), startingPrivateDaemon)
			return runWithPrivateDaemon(cmd.Context(), args, environment)
		},
	}
	cmd.Flags().SetInterspersed(false)
	return cmd
}

// findDriver returns the path of the library for the OpenCL loader. It checks that the library exists, since a loader
// silently skips a missing one.
func findDriver(prefix string) (string, error) {
	driver := filepath.Join(prefix, "lib", "tofrom", "libtofrom-opencl.so")
	for _, library := range []string{driver, filepath.Join(filepath.Dir(driver), "libtofrom-go.so")} {
		if _, err := os.Stat(library); err != nil {
			return "", fmt.Errorf("the OpenCL driver is missing; make build or make install puts it beside this program: %w", err)
		}
	}
	return driver, nil
}

// become replaces this process with a command, so the command receives signals and returns its exit status directly.
// become returns only if the command cannot run.
func become(args, environment []string) error {
	path, err := exec.LookPath(args[0])
	if err != nil {
		return reportNotStarted(err)
	}
	return reportNotStarted(&os.PathError{Op: "exec", Path: path, Err: syscall.Exec(path, args, environment)})
}

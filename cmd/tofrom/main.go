// Tofrom runs OpenMP-style target regions on OpenCL devices that a shared
// daemon owns. This one binary is the daemon, its workers and the tools of
// users and admins; "tofrom help" lists them.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/platform"
)

// version is set by the linker in builds made with make.
var version string

// inheritedEnvironment is the environment at startup, which is passed on to the user's own commands. Under "tofrom
// opencl" those commands keep tofrom as their OpenCL platform, while this process and the daemons that it starts see
// the real drivers.
var inheritedEnvironment = os.Environ()

func main() {
	platform.Restore()
	err := rootCommand().ExecuteContext(context.Background())
	var status exitStatus
	switch {
	case errors.As(err, &status):
		os.Exit(int(status))
	case err != nil:
		fmt.Fprintln(os.Stderr, "tofrom:", escapeUnprintable(err.Error()))
		os.Exit(1)
	}
}

// exitStatus is an error that only sets the exit status and prints no message. A command returns it to pass on a
// child's status, for example.
type exitStatus int

func (s exitStatus) Error() string { return "exit status " + strconv.Itoa(int(s)) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "tofrom",
		Short: "Run OpenMP-style target regions on shared OpenCL devices",
		Example: `  tofrom serve
  tofrom devices
  tofrom run scale.cl scale --global 1024 --arg factor=2 --tofrom x=x.npy`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
	})
	root.CompletionOptions.DisableDefaultCmd = true

	// One command a line, in alphabetical order.
	root.AddCommand(
		benchCommand(),
		ccCommand(),
		completionCommand(),
		cppCommand(),
		devicesCommand(),
		doctorCommand(),
		drainCommand(),
		fortranCommand(),
		initCommand(),
		localCommand(),
		loginCommand(),
		logoutCommand(),
		makeNodesCommand(),
		openclCommand(),
		reloadCommand(),
		runCommand(),
		serveCommand(),
		sessionCommand(),
		tenantCommand(),
		topCommand(),
		upgradeCommand(),
		usageCommand(),
		whoamiCommand(),
		workerCommand(),
	)
	showUsageOnWrongArguments(root)
	return root
}

// showUsageOnWrongArguments adds the usage to cobra's errors, which say only how many arguments a command takes.
func showUsageOnWrongArguments(cmd *cobra.Command) {
	if check := cmd.Args; check != nil {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if err := check(cmd, args); err != nil {
				return fmt.Errorf("%w; usage: %s", err, cmd.UseLine())
			}
			return nil
		}
	}
	for _, sub := range cmd.Commands() {
		showUsageOnWrongArguments(sub)
	}
}

// installationPrefix returns the parent of this program's bin folder, which also holds lib and include.
func installationPrefix() (string, error) {
	self, err := os.Executable()
	return filepath.Dir(filepath.Dir(self)), err
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

package main

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/omp"
)

func ccCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "cc [cc's options] FILE.c...",
		Short: "Compile OpenMP C so that its target regions run on the daemon's devices",
		Long: `Compile and link as cc does, with OpenMP on. Target regions become OpenCL kernels, and the program
runs them on the daemon that TOFROM_SERVER names.

Options go to the host's compiler, which is cc unless TOFROM_CC names another. One is tofrom's own:

  --emit-opencl[=cpu]   print each region's OpenCL C for a GPU, or for a CPU, and compile nothing`,
		Example: `  tofrom cc -O2 jacobi.c -o jacobi -lm
  tofrom local -- ./jacobi
  make CC='tofrom cc'`,
		DisableFlagParsing:    true,
		DisableFlagsInUseLine: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 || len(args) == 1 && (args[0] == "--help" || args[0] == "-h") {
				return cmd.Help()
			}
			self, err := os.Executable()
			if err != nil {
				return err
			}
			err = omp.Compiler{
				Host:   os.Getenv("TOFROM_CC"),
				Prefix: filepath.Dir(filepath.Dir(self)),
				Stdin:  cmd.InOrStdin(), Stdout: cmd.OutOrStdout(), Stderr: cmd.ErrOrStderr(),
			}.Run(cmd.Context(), args)
			if errors.Is(err, omp.ErrReported) {
				return exitStatus(1)
			}
			return err
		},
	}
}

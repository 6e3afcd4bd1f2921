package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/omp"
)

func ccCommand() *cobra.Command {
	return compilerCommand(omp.C, &cobra.Command{
		Use:   "cc [cc's options] FILE.c...",
		Short: "Compile OpenMP C so that its target regions run on the daemon's devices",
		Long: `Compile and link as cc does, with OpenMP on. Target regions become OpenCL kernels, and the program
runs them on the daemon that TOFROM_SERVER names.

Options go to the host's compiler, which is cc unless TOFROM_CC names another. One is tofrom's own:

  --emit-opencl[=cpu]   print each region's OpenCL C for a GPU, or for a CPU, and compile nothing`,
		Example: `  tofrom cc -O2 jacobi.c -o jacobi -lm
  tofrom local -- ./jacobi
  make CC='tofrom cc'`,
	})
}

func cppCommand() *cobra.Command {
	return compilerCommand(omp.CPP, &cobra.Command{
		Use:   "c++ [c++'s options] FILE...",
		Short: "Compile OpenMP C++ so that its target regions run on the daemon's devices",
		Long: `Compile and link as clang++ does, with OpenMP on. Target regions become OpenCL kernels, and the
program runs them on the daemon that TOFROM_SERVER names.

It needs clang++ and opt of LLVM 22, which TOFROM_CXX and TOFROM_OPT may name. Options go to clang++,
apart from other compilers' options for offloading, which are dropped. One is tofrom's own:

  --emit-opencl[=cpu]   print each region's OpenCL C for a GPU, or for a CPU, and compile nothing`,
		Example: `  tofrom c++ -O2 heat.cpp -o heat
  tofrom local -- ./heat
  make CXX='tofrom c++'`,
	})
}

func fortranCommand() *cobra.Command {
	return compilerCommand(omp.Fortran, &cobra.Command{
		Use:   "fortran [flang's options] FILE...",
		Short: "Compile OpenMP Fortran so that its target regions run on the daemon's devices",
		Long: `Compile and link as flang does, with OpenMP on. Target regions become OpenCL kernels, and the
program runs them on the daemon that TOFROM_SERVER names.

It needs flang and opt of LLVM 22, which TOFROM_FC and TOFROM_OPT may name. Options go to flang,
apart from other compilers' options for offloading, which are dropped. These are added to flang's:

  -stdpar               run do concurrent loops on the device too
  -M, -MD and the like  write rules for make, as gfortran does
  --emit-opencl[=cpu]   print each region's OpenCL C for a GPU, or for a CPU, and compile nothing`,
		Example: `  tofrom fortran -O2 wave.f90 -o wave
  tofrom local -- ./wave
  make FC='tofrom fortran'`,
	})
}

// compilerCommand completes a command that passes all its arguments to a compiler.
func compilerCommand(language omp.Language, cmd *cobra.Command) *cobra.Command {
	cmd.DisableFlagParsing, cmd.DisableFlagsInUseLine = true, true
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 || len(args) == 1 && (args[0] == "--help" || args[0] == "-h") {
			return cmd.Help()
		}
		prefix, err := installationPrefix()
		if err != nil {
			return err
		}
		err = omp.Compiler{
			Language: language,
			Host:     os.Getenv("TOFROM_CC"),
			Prefix:   prefix,
			Stdin:    cmd.InOrStdin(), Stdout: cmd.OutOrStdout(), Stderr: cmd.ErrOrStderr(),
		}.Run(cmd.Context(), args)
		if errors.Is(err, omp.ErrReported) {
			return exitStatus(1)
		}
		return err
	}
	return cmd
}

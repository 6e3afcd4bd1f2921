package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/binding"
)

type runFlags struct {
	binding.Flags
	global, local    string
	device           int
	defines, folders []string
	options          []string
}

func runCommand() *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:   "run FILE.cl KERNEL --global N[,N[,N]]",
		Short: "Run an OpenCL kernel on arrays from files",
		Long: `Run an OpenCL kernel on arrays from files.

Each parameter is given by its name. Arrays are numpy's .npy files or raw binary,
and the kernel's signature says what their elements are. No file is replaced
unless the kernel has run and every output has been written.

--global counts work-items with get_global_id(0) first; --shape is numpy's, with
the fastest axis last. An image of 480 rows is --global 640,480 --shape out=480,640.`,
		Example: `  tofrom run saxpy.cl saxpy --global 1e6 --arg a=2 --to x=x.npy --tofrom y=y.npy
  tofrom run blur.cl blur -D RADIUS=3 --global 640,480 --to in=a.npy --from out=b.npy --shape out=480,640`,
		Args: cobra.ExactArgs(2),
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return []string{"cl"}, cobra.ShellCompDirectiveFilterFileExt
			}
			return nil, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0], args[1]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.global, "global", "", "work-items in each dimension, `N[,N[,N]]`")
	flags.StringVar(&f.local, "local", "", "work-items of a group, `N[,N[,N]]` (default: the driver's choice)")
	flags.IntVar(&f.device, "device", 0, "device `number` (default: OMP_DEFAULT_DEVICE, or 0)")
	flags.StringArrayVar(&f.Arg, "arg", nil, "`NAME=VALUE`: a number, a vector's numbers with commas, or the elements of local memory")
	flags.StringArrayVar(&f.To, "to", nil, "`NAME=FILE` to read")
	flags.StringArrayVar(&f.ToFrom, "tofrom", nil, "`NAME=FILE` to read, and to replace with the result")
	flags.StringArrayVar(&f.From, "from", nil, "`NAME=FILE` to write; it needs --shape, or --to with the same name")
	flags.StringArrayVar(&f.Shape, "shape", nil, "`NAME=N[,N]...`: the array's elements in each dimension")
	flags.StringArrayVarP(&f.defines, "define", "D", nil, "define a macro, `NAME[=VALUE]`")
	flags.StringArrayVarP(&f.folders, "include", "I", nil, "`folder` to search for headers")
	flags.StringArrayVar(&f.options, "build-option", nil, "another `option` for the compiler, such as -cl-std=CL3.0")
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command, path, name string) error {
	global, local, err := f.workSize()
	if err != nil {
		return err
	}
	if _, err := os.Stat(path); err != nil {
		return err
	}
	if f.device < 0 {
		return errors.New("--device counts from 0; 'tofrom devices' lists them")
	}
	return withDevices(cmd, func(ctx context.Context, conn *client.Conn) error {
		device, chooser := conn.DefaultDevice(), "OMP_DEFAULT_DEVICE"
		if cmd.Flags().Changed("device") {
			device, chooser = conn.Device(f.device), fmt.Sprint("--device ", f.device)
		}
		if device.IsHost() {
			return fmt.Errorf("%s names no device; the last that 'tofrom devices' lists is %d", chooser, len(conn.Devices())-1)
		}
		program, err := device.BuildFile(ctx, path, f.buildOptions()...)
		if err != nil {
			return err
		}
		if warnings := strings.TrimSpace(program.Log()); warnings != "" {
			fmt.Fprintln(cmd.ErrOrStderr(), warnings)
		}
		kernel, err := program.Kernel(name)
		if err != nil {
			return err
		}
		arguments, err := binding.Bind(kernel, f.Flags)
		if err != nil {
			return err
		}
		defer arguments.Close()

		launch := kernel.Over(global...)
		if local != nil {
			launch = launch.Local(local...)
		}
		region := device.TargetNowait(ctx, launch, arguments.List...)
		showProgress(region.Done(), conn, arguments.ToDevice, arguments.ToHost)
		if err := region.Err(); err != nil {
			return err
		}
		return arguments.Save()
	})
}

func (f *runFlags) workSize() (global, local []int, err error) {
	if f.global == "" {
		return nil, nil, errors.New("--global is needed: the number of work-items, such as --global 1024")
	}
	if global, err = binding.Sizes(f.global, 0); err != nil {
		return nil, nil, fmt.Errorf("--global: %w", err)
	}
	if f.local != "" {
		if local, err = binding.Sizes(f.local, 1); err != nil {
			return nil, nil, fmt.Errorf("--local: %w", err)
		}
	}
	return global, local, nil
}

func (f *runFlags) buildOptions() (options []string) {
	for _, macro := range f.defines {
		options = append(options, "-D"+macro)
	}
	for _, folder := range f.folders {
		options = append(options, "-I"+folder)
	}
	return append(options, f.options...)
}

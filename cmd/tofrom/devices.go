package main

import (
	"context"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/client"
)

func devicesCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "devices",
		Short: "List the devices that your programs can use",
		Long: `List the devices that your programs can use, by the numbers that they know them by.

The daemons are those of TOFROM_SERVER, or else that of "tofrom login", or else
this machine's. With none, a private daemon lists this machine's devices.`,
		Example: "  tofrom devices\n  TOFROM_SERVER=gpu1,gpu2 tofrom devices --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return withDevices(cmd, func(_ context.Context, conn *client.Conn) error {
				if asJSON {
					return printDevicesAsJSON(cmd.OutOrStdout(), conn.Devices())
				}
				return printDevices(cmd.OutOrStdout(), conn.Devices())
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, with every property")
	return cmd
}

func printDevices(out io.Writer, devices []*client.Device) error {
	yes := map[bool]string{true: "yes", false: "no"}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "DEVICE\tTYPE\tNAME\tUNITS\tMEMORY\tFP64\tSVM\tSERVER")
	for _, device := range devices {
		d := device.Info()
		memory := humanize.IBytes(d.Memory)
		if d.MemoryQuota > 0 {
			memory += " (quota " + humanize.IBytes(d.MemoryQuota) + ")"
		}
		fmt.Fprintf(table, "%d\t%s\t%s\t%d\t%s\t%s\t%s\t%s\n",
			device.Number(), plainText(d.Type), plainText(d.Name), d.ComputeUnits, memory, yes[d.FP64], yes[d.SVM], d.Server)
	}
	return table.Flush()
}

func printDevicesAsJSON(out io.Writer, devices []*client.Device) error {
	var list []map[string]any
	for _, device := range devices {
		// The JSON keys are the protocol's field names.
		d := device.Info()
		list = append(list, map[string]any{
			"number": device.Number(), "server": d.Server, "name": d.Name, "vendor": d.Vendor, "platform": d.Platform,
			"type": d.Type, "opencl_version": d.OpenCLVersion, "driver_version": d.DriverVersion,
			"compute_units": d.ComputeUnits, "memory": d.Memory, "max_allocation": d.MaxAllocation,
			"memory_quota": d.MemoryQuota, "local_memory": d.LocalMemory, "max_work_group": d.MaxWorkGroup,
			"svm": d.SVM, "fp64": d.FP64, "extensions": append([]string{}, d.Extensions...),
		})
	}
	return printJSON(out, list)
}

package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func sessionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "session",
		Short:   "List and end a daemon's sessions",
		Long:    "List and end a daemon's sessions: your tenant's, or all if you are an admin.",
		Example: "  tofrom session list\n  tofrom session end 12",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(sessionEndCommand(), sessionListCommand())
	return cmd
}

func sessionListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List open sessions",
		Example: "  tofrom session list --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			list, err := callDaemon(cmd.Context(), func(ctx context.Context, admin adminClient) (*pb.ListSessionsResponse, error) {
				return admin.ListSessions(ctx, &pb.ListSessionsRequest{})
			})
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), fieldsOf(list.ProtoReflect()))
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			fmt.Fprintln(table, "SESSION\tTENANT\tAGE\tMEMORY\t"+stateColumns+"\tFROM\tNAME")
			for _, s := range list.GetSessions() {
				age := time.Since(time.Unix(s.GetOpenedUnixSeconds(), 0)).Truncate(time.Second)
				fmt.Fprintf(table, "%d\t%s\t%v\t%s\t%s\t%s\t%s\n", s.GetNumber(), plainText(s.GetTenant()), max(age, 0),
					humanize.IBytes(s.GetMemoryUsed()), stateOf(s), plainText(s.GetPeer()), plainText(s.GetName()))
			}
			return table.Flush()
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func sessionEndCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "end NUMBER",
		Short:   "End a session and free its memory",
		Example: "  tofrom session end 12",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			number, err := strconv.ParseUint(args[0], 10, 64)
			if err != nil {
				return fmt.Errorf("%q is not a session's number; `tofrom session list` shows them", args[0])
			}
			_, err = callDaemon(cmd.Context(), func(ctx context.Context, admin adminClient) (*pb.EndSessionResponse, error) {
				return admin.EndSession(ctx, &pb.EndSessionRequest{Number: number})
			})
			return err
		},
	}
}

func drainCommand() *cobra.Command {
	var undo bool
	cmd := &cobra.Command{
		Use:   "drain DEVICE",
		Short: "Take a device out of service, or put it back",
		Long: `Take a device out of service, or put it back.

Open sessions keep the device, and new ones do not see it. Run the command again
to learn which sessions are left. Restarting the daemon undoes it.

DEVICE is the daemon's number, which "tofrom top" shows. "tofrom devices" counts
only the devices that a program gets, so its numbers may differ.`,
		Example: "  tofrom drain 0\n  tofrom drain 0 --undo",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			device, err := strconv.ParseUint(args[0], 10, 32)
			if err != nil {
				return fmt.Errorf("%q is not a device's number; `tofrom top` shows them", args[0])
			}
			drained, err := callDaemon(cmd.Context(), func(ctx context.Context, admin adminClient) (*pb.DrainDeviceResponse, error) {
				return admin.DrainDevice(ctx, &pb.DrainDeviceRequest{Device: uint32(device), Undo: undo})
			})
			switch out := cmd.OutOrStdout(); {
			case err != nil:
			case undo:
				fmt.Fprintf(out, "Device %d is in service.\n", device)
			case len(drained.GetSessions()) == 0:
				fmt.Fprintf(out, "Device %d is drained.\n", device)
			default:
				fmt.Fprintf(out, "Device %d is draining. Sessions that still have it: %s\n", device, strings.Trim(fmt.Sprint(drained.GetSessions()), "[]"))
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&undo, "undo", false, "put the device back in service")
	return cmd
}

package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func reloadCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "reload",
		Short: "Have the daemon read its configuration again, and print the verdict",
		Long: `Have the daemon read its configuration again, and print the verdict. Admins only.

If the daemon refuses the file, the error names the line and the old configuration
stays in force. Sessions end if their credentials are no longer good.`,
		Example: "  tofrom reload",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			verdict, err := callDaemon(cmd.Context(), func(ctx context.Context, admin adminClient) (*pb.ReloadResponse, error) {
				return admin.Reload(ctx, &pb.ReloadRequest{})
			})
			if err != nil {
				return err
			}
			printWarnings(cmd, verdict.GetWarnings())
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "The configuration is reloaded. Tenants: %d.\n", verdict.GetTenants())
			return err
		},
	}
}

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", plainText(warning))
	}
}

package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func usageCommand() *cobra.Command {
	var since, until timeFlag
	var asJSON, asCSV bool
	cmd := &cobra.Command{
		Use:   "usage",
		Short: "Report what tenants have used in a period",
		Long: `Report what tenants have used in a period, by tenant and device: your tenant's
use, or everyone's if you are an admin.

A time is a date (2030-01-31), a month (2030-01), a date and time (2030-01-31 12:00,
or RFC 3339), a duration ago (30d, 24h), today, yesterday or now. Without a zone it
is in UTC. A day or month means its start, so --until leaves that day or month out.

Older use is kept in longer steps. The report says which period it really covers.`,
		Example: `  tofrom usage --since 30d
  tofrom usage --since 2030-01 --until 2030-02 --csv > january.csv`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if asJSON && asCSV {
				return errors.New("choose one of --json and --csv")
			}
			request, err := accountsRequest(since, until, time.Now())
			if err != nil {
				return err
			}
			report, err := callDaemon(cmd.Context(), func(ctx context.Context, admin adminClient) (*pb.GetAccountsResponse, error) {
				return admin.GetAccounts(ctx, request)
			})
			if err != nil {
				return err
			}
			if warning := report.GetWarning(); warning != "" {
				printWarnings(cmd, []string{warning})
			}
			switch out := cmd.OutOrStdout(); {
			case asJSON:
				return printAccountsJSON(out, report)
			case asCSV:
				return printAccountsCSV(out, report)
			default:
				return printAccountsTable(out, report)
			}
		},
	}
	flags := cmd.Flags()
	flags.Var(&since, "since", "start of the period (default: the oldest record)")
	flags.Var(&until, "until", "end of the period (default: now)")
	flags.BoolVar(&asJSON, "json", false, "print JSON")
	flags.BoolVar(&asCSV, "csv", false, "print CSV")
	return cmd
}

package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/provision"
	"github.com/tofrom-dev/tofrom/internal/units"
)

func tenantCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "tenant",
		Short: "Add, list, change, revoke and remove tenants",
		Long: `Add, list, change, revoke and remove the tenants in a configuration file.

A running daemon takes up the changes at "tofrom reload".`,
		Example: `  tofrom tenant add alice --config tofrom.yaml --memory 2GiB
  tofrom tenant list --config tofrom.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	for _, sub := range []*cobra.Command{
		tenantAddCommand(&path), tenantListCommand(&path), tenantRemoveCommand(&path), tenantRevokeCommand(&path), tenantSetCommand(&path),
	} {
		sub.Flags().StringVar(&path, "config", "", "the daemon's configuration `file`")
		cobra.CheckErr(sub.MarkFlagRequired("config"))
		sub.RunE = withWarnings(&path, sub.RunE)
		cmd.AddCommand(sub)
	}
	return cmd
}

// withWarnings prints the configuration file's warnings after a command has run, so that their line numbers match the
// edited file.
func withWarnings(path *string, run func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		err := run(cmd, args)
		if c, loadErr := config.Load(*path); loadErr == nil {
			printWarnings(cmd, c.Warnings)
		}
		return err
	}
}

func tenantAddCommand(path *string) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Add a tenant and print its token",
		Long: `Add a tenant and print its token, alone, on standard output.

Only the token's hash is stored, so it cannot be shown again. The file is made
if there is none.`,
		Example: "  tofrom tenant add alice --config tofrom.yaml --memory 2GiB --weight 3 --kernel-timeout 90s",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			change, err := tenantChange(cmd.Flags())
			if err != nil {
				return err
			}
			change.NewToken = true
			token, err := provision.AddTenant(*path, args[0], change)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), token)
			return err
		},
		PostRun: remindOfReload,
	}
	addTenantFlags(cmd.Flags())
	return cmd
}

func tenantSetCommand(path *string) *cobra.Command {
	var newToken bool
	cmd := &cobra.Command{
		Use:   "set NAME",
		Short: "Change a tenant's limits, or give it another token or certificate",
		Example: `  tofrom tenant set alice --config tofrom.yaml --memory 8GiB --devices 0,1
  tofrom tenant set alice --config tofrom.yaml --new-token --expires 30d`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			change, err := tenantChange(cmd.Flags())
			change.NewToken = newToken
			switch issues := newToken || change.NewCertificate != ""; {
			case err != nil:
				return err
			case !issues && !change.Expires.IsZero():
				return errors.New("--expires applies to a new credential; add --new-token or --new-certificate")
			case !issues && len(change.Settings)+len(change.Lists) == 0:
				return errors.New("nothing to change; see 'tofrom tenant set --help'")
			}
			token, err := provision.SetTenant(*path, args[0], change)
			if err == nil && newToken {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), token)
			}
			return err
		},
		PostRun: remindOfReload,
	}
	addTenantFlags(cmd.Flags())
	cmd.Flags().BoolVar(&newToken, "new-token", false, "add a token and print it; the others stay good")
	return cmd
}

const reloadReminder = "Run `tofrom reload` to put this in force on a running daemon."

// remindOfReload prints a reminder to reload, but only on a terminal, since scripts expect no output but the token.
func remindOfReload(cmd *cobra.Command, _ []string) {
	if term.IsTerminal(int(os.Stderr.Fd())) {
		fmt.Fprintln(cmd.ErrOrStderr(), "Saved in the file.", reloadReminder)
	}
}

func tenantRevokeCommand(path *string) *cobra.Command {
	return &cobra.Command{
		Use:   "revoke NAME [TOKEN-ID | CERTIFICATE-NAME]",
		Short: "Take away one of a tenant's credentials, or all",
		Long: `Take away one of a tenant's credentials, or all. Its limits stay in the file.

At "tofrom reload", sessions that were opened with them end.`,
		Example: `  tofrom tenant revoke alice --config tofrom.yaml
  tofrom tenant revoke alice 3fa2c1d0 --config tofrom.yaml`,
		Args: cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 2 && args[1] == "" {
				return errors.New("the credential's name is empty; leave it out to revoke all")
			}
			if err := provision.Revoke(*path, args[0], strings.Join(args[1:], "")); err != nil {
				return err
			}
			fmt.Fprintln(cmd.ErrOrStderr(), "Revoked in the file.", reloadReminder)
			return nil
		},
	}
}

func tenantRemoveCommand(path *string) *cobra.Command {
	return &cobra.Command{
		Use:   "remove NAME",
		Short: "Remove a tenant, with its limits and credentials",
		Long: `Remove a tenant, with its limits and credentials.

At "tofrom reload" its sessions end, and the daemon deletes its cached programs.
A daemon whose last tenant is removed admits no tenant.`,
		Example: "  tofrom tenant remove alice --config tofrom.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := provision.RemoveTenant(*path, args[0]); err != nil {
				return err
			}
			fmt.Fprintln(cmd.ErrOrStderr(), "Removed from the file.", reloadReminder)
			return nil
		},
	}
}

func addTenantFlags(flags *pflag.FlagSet) {
	flags.String("memory", "", "device memory over all its sessions, a `size` such as 2GiB (for a new tenant: unlimited)")
	flags.String("sessions", "", "`number` of open sessions, or unlimited (for a new tenant: 64)")
	flags.String("weight", "", "share of a busy device, a `number` relative to other tenants' (for a new tenant: 1)")
	flags.String("kernel-timeout", "", "longest `duration` of one kernel, or unlimited (for a new tenant: 5m)")
	flags.String("build-timeout", "", "longest `duration` of one build, or unlimited (for a new tenant: 5m)")
	flags.String("idle-timeout", "", "longest `duration` for which an idle session may hold device memory (for a new tenant: unlimited)")
	flags.StringSlice("devices", nil, "`numbers` of the devices that it may use, as in tofrom top (for a new tenant: all)")
	flags.StringSlice("unix-users", nil, "`users` who are this tenant on a Unix socket")
	flags.Bool("admin", false, "let it list and end all sessions, drain devices, and reload or upgrade the daemon")
	flags.String("new-certificate", "", "write a client certificate with its key to this new `file`")
	flags.String("expires", "", "`when` the new token or certificate expires: a duration such as 30d, or a date")
}

// tenantChange collects the flags that were given. Their values go into the file
// as typed, and are checked there.
func tenantChange(flags *pflag.FlagSet) (change provision.Change, err error) {
	change.Settings, change.Lists = map[string]string{}, map[string][]string{}
	flags.Visit(func(flag *pflag.Flag) {
		key, text := strings.ReplaceAll(flag.Name, "-", "_"), flag.Value.String()
		switch list, isList := flag.Value.(pflag.SliceValue); {
		case key == "config" || key == "new_token":
		case key == "new_certificate":
			change.NewCertificate = text
		case key == "expires":
			change.Expires, err = parseExpiry(text)
		case key == "devices" && text == "[all]":
			change.Settings[key] = "all"
		case isList:
			change.Lists[key] = list.GetSlice()
		default:
			change.Settings[key] = text
		}
	})
	return change, err
}

func parseExpiry(text string) (time.Time, error) {
	expires, err := units.ParseTime(text)
	if err != nil {
		life, err := units.ParseDuration(text)
		if err != nil {
			return expires, fmt.Errorf("--expires: %q is neither a duration such as 30d nor a date such as 2030-01-31", text)
		}
		expires = time.Now().Add(life)
	}
	if !expires.After(time.Now()) {
		return expires, fmt.Errorf("--expires: %s is not in the future", text)
	}
	return expires, nil
}

package main

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/internal/config"
)

func tenantListCommand(path *string) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "Check the file and list its tenants",
		Example: "  tofrom tenant list --config tofrom.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := config.Load(*path)
			if err != nil {
				return err
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			// The table is already wide and few labs limit idle sessions, so show that column only if a tenant has a
			// limit.
			limitsIdle := slices.ContainsFunc(c.Tenants, func(t config.Tenant) bool { return t.Quota.IdleTimeout > 0 })
			idleCell := func(text string) string {
				if !limitsIdle {
					return ""
				}
				return text + "\t"
			}
			fmt.Fprintln(table, "NAME\tMEMORY\tSESSIONS\tWEIGHT\tKERNEL\tBUILD\t"+idleCell("IDLE")+"DEVICES\tADMIN\tCREDENTIALS")
			for _, t := range c.Tenants {
				q, devices := t.Quota, "all"
				if q.Devices != nil {
					devices = strings.ReplaceAll(fmt.Sprint(q.Devices), " ", ",")
				}
				fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%s\t%s\t%s%s\t%t\t%s\n", t.Name,
					orUnlimited(q.Memory > 0, humanize.IBytes(q.Memory)), orUnlimited(q.Sessions > 0, q.Sessions), q.Weight,
					orUnlimited(q.KernelTimeout > 0, q.KernelTimeout), orUnlimited(q.BuildTimeout > 0, q.BuildTimeout),
					idleCell(orUnlimited(q.IdleTimeout > 0, q.IdleTimeout)), devices, t.Admin, describeCredentials(t))
			}
			return table.Flush()
		},
	}
}

func orUnlimited(limited bool, limit any) string {
	if !limited {
		return "unlimited"
	}
	return fmt.Sprint(limit)
}

func describeCredentials(t config.Tenant) string {
	var all []string
	for _, token := range t.Tokens {
		text := "token " + token.ID()
		switch when := token.Expires.UTC().Format(time.RFC3339); {
		case token.Expires.IsZero():
		case token.Expires.After(time.Now()):
			text += " (until " + when + ")"
		default:
			text += " (expired " + when + ")"
		}
		all = append(all, text)
	}
	for _, name := range t.Certificates {
		all = append(all, "certificate "+name)
	}
	for _, uid := range t.UnixUsers {
		all = append(all, fmt.Sprint("Unix user ", uid))
	}
	for _, name := range t.UnknownUsers {
		all = append(all, "unknown Unix user "+plainText(name))
	}
	if len(all) == 0 {
		return "none"
	}
	return strings.Join(all, ", ")
}

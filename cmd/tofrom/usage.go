package main

import "github.com/spf13/cobra"

func usageCommand() *cobra.Command {
	return &cobra.Command{Use: "usage", Short: "Report what tenants have used in a period", Example: "  tofrom usage"}
}

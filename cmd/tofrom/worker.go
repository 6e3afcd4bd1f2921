package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/server"
)

func workerCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "worker",
		Short:  "Run one session's kernels; the daemon starts this",
		Hidden: true,
		Args:   cobra.NoArgs,
		Run:    func(*cobra.Command, []string) { os.Exit(server.RunWorker()) },
	}
}

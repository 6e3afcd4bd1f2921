package main

import (
	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/internal/hostdriver"
)

func makeNodesCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "make-nodes",
		Short:  "Make the missing device nodes of NVIDIA's GPUs; tofrom-nodes.service runs this",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE:   func(cmd *cobra.Command, _ []string) error { return hostdriver.MakeNodes(cmd.Context()) },
	}
}

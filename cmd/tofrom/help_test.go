package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func visibleCommands(cmd *cobra.Command) []*cobra.Command {
	if cmd.Hidden {
		return nil
	}
	all := []*cobra.Command{cmd}
	for _, sub := range cmd.Commands() {
		all = append(all, visibleCommands(sub)...)
	}
	return all
}

func TestEveryHelpHasAnExample(t *testing.T) {
	for _, cmd := range visibleCommands(rootCommand()) {
		if cmd.Short == "" {
			t.Errorf("%s has no summary", cmd.CommandPath())
		}
		if !strings.Contains(cmd.Example, cmd.CommandPath()+" ") && !strings.HasSuffix(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example of its own use", cmd.CommandPath())
		}
	}
}

func TestVersionAndCompletion(t *testing.T) {
	for args, want := range map[string]string{
		"--version":             "tofrom version ",
		"completion bash":       "__start_tofrom",
		"completion zsh":        "#compdef tofrom",
		"completion fish":       "complete -c tofrom",
		"completion powershell": "Register-ArgumentCompleter",
	} {
		var out strings.Builder
		root := rootCommand()
		root.SetArgs(strings.Fields(args))
		root.SetOut(&out)
		if err := root.Execute(); err != nil || !strings.Contains(out.String(), want) {
			t.Errorf("tofrom %s: error %v; want %q in:\n%s", args, err, want, &out)
		}
	}
}

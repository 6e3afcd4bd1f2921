package testbed

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Section returns the text of a Markdown page of the checkout from a heading,
// such as "## Folders", to the next heading of the second level.
func Section(t testing.TB, page, heading string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(Root(t), page))
	if err != nil {
		t.Fatal(err)
	}
	_, rest, found := strings.Cut("\n"+string(text), "\n"+heading+"\n")
	if !found {
		t.Fatalf("%s has no section %q", page, heading)
	}
	body, _, _ := strings.Cut(rest, "\n## ")
	return body
}

// Blocks joins the fenced blocks of one language in a Markdown text.
func Blocks(markdown, language string) string {
	var all strings.Builder
	for _, block := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```$").FindAllStringSubmatch(markdown, -1) {
		all.WriteString(block[1])
	}
	return all.String()
}

// Shell runs a script with bash -e in a folder, and returns its standard output.
// Debian's python3, which has the packages of scripts/setup, comes before any other.
func Shell(t testing.TB, dir string, env []string, script string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "bash", "-euc", "python3() { /usr/bin/python3 \"$@\"; }\n"+script)
	var stderr strings.Builder
	cmd.Dir, cmd.Env, cmd.Stderr = dir, env, &stderr
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v from:\n%s\nIt printed:\n%s%s", err, script, stdout, tail(stderr.String()))
	}
	return string(stdout)
}

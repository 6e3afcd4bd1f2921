package docs_test

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// Packages examples and omp run the examples.
func TestReadmeQuotesTheExamples(t *testing.T) {
	readme := read(t, "README.md")
	if loop := testbed.Blocks(readme, "c"); loop == "" || !strings.Contains(read(t, "examples/openmp/pi.c"), loop) {
		t.Errorf("pi.c does not have the README's loop:\n%s", loop)
	}
	for line := range strings.Lines(testbed.Blocks(readme, "go")) {
		_, call, _ := strings.Cut(line, "= ")
		if call = strings.TrimRight(call, ")\n"); call == "" || !strings.Contains(read(t, "examples/saxpy/main.go"), call) {
			t.Errorf("the saxpy example has no %q", line)
		}
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	tree := os.DirFS("..")
	pages := []string{"README.md"}
	for _, pattern := range []string{"docs/*.md", "examples/*.md", "examples/*/*.md"} {
		found, _ := fs.Glob(tree, pattern)
		pages = append(pages, found...)
	}
	link, punctuation := regexp.MustCompile(`\]\(([\w./-]*)(?:#([\w-]+))?\)`), regexp.MustCompile(`[^\w\n #-]`)
	code := regexp.MustCompile("(?s)```.*?```|`.*?`")
	for _, page := range pages {
		if path.Dir(page) == "docs" && !strings.Contains(read(t, "README.md"), "("+page+")") {
			t.Errorf("the README does not list %s", page)
		}
		for _, match := range link.FindAllStringSubmatch(code.ReplaceAllString(read(t, page), ""), -1) {
			target := page
			if match[1] != "" {
				target = path.Join(path.Dir(page), match[1])
			}
			if _, err := fs.Stat(tree, target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if match[2] != "" {
				anchors := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(read(t, target)), ""), " ", "-")
				if !strings.Contains(anchors, "#-"+match[2]+"\n") {
					t.Errorf("%s: %s has no heading %s", page, target, match[2])
				}
			}
		}
	}
}

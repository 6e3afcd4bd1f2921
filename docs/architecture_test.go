package docs_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

const module = "github.com/tofrom-dev/tofrom/"

// folderTable maps each folder to those that it may import.
type folderTable map[string][]string

func readFolderTable(t *testing.T) folderTable {
	table := folderTable{}
	quoted := regexp.MustCompile("`([^`]+)`")
	for _, row := range regexp.MustCompile("(?m)^\\| `([^`]+)` \\|.*\\|(.*)\\|$").FindAllStringSubmatch(testbed.Section(t, "docs/architecture.md", "## Folders"), -1) {
		table[row[1]] = []string{row[1]}
		for _, name := range quoted.FindAllStringSubmatch(row[2], -1) {
			table[row[1]] = append(table[row[1]], name[1])
		}
	}
	return table
}

func (table folderTable) folderOf(file string) string {
	for file != "." && table[file] == nil {
		file = path.Dir(file)
	}
	return file
}

func TestTheRegionsPathNamesRealFunctions(t *testing.T) {
	rows := regexp.MustCompile("(?m)^\\| `([^`]+)` \\|([^|]+)\\|").FindAllStringSubmatch(testbed.Section(t, "docs/architecture.md", "## One region, there and back"), -1)
	if len(rows) == 0 {
		t.Fatal("the page has no such table")
	}
	for _, row := range rows {
		parsed, err := parser.ParseFile(token.NewFileSet(), "../"+row[1], nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for name := range strings.SplitSeq(row[2], ",") {
			name = strings.Trim(name, " `")
			if !slices.ContainsFunc(parsed.Decls, func(d ast.Decl) bool {
				function, ok := d.(*ast.FuncDecl)
				return ok && function.Name.Name == name
			}) {
				t.Errorf("%s has no function %s", row[1], name)
			}
		}
	}
}

func TestFolderTableHoldsTheImports(t *testing.T) {
	table := readFolderTable(t)
	tree := os.DirFS("..")
	// Parsing, unlike go list, sees the files of every platform.
	err := fs.WalkDir(tree, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && file != "." && (entry.Name()[0] == '.' || entry.Name() == "testdata"):
			return fs.SkipDir
		case !strings.HasSuffix(file, ".go") || strings.HasSuffix(file, "_test.go"):
			return nil
		}
		folder := table.folderOf(file)
		if table[folder] == nil {
			t.Errorf("%s is in no folder of the table", file)
			return nil
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), "../"+file, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range parsed.Imports {
			name, _ := strconv.Unquote(spec.Path.Value)
			name, ours := strings.CutPrefix(name, module)
			within := func(allowed string) bool { return strings.HasPrefix(name+"/", allowed+"/") }
			if ours && !slices.ContainsFunc(table[folder], within) {
				t.Errorf("%s imports %s, but %s may import only %v", file, name, folder, table[folder])
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

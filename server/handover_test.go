package server

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/server/internal/handover"
)

func readLines(t *testing.T, path string) []string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

func TestEveryFieldOfVersion1IsStillRead(t *testing.T) {
	known := handover.Fields(new(state))
	for _, field := range readLines(t, "testdata/handover-v1.txt") {
		if !slices.Contains(known, field) {
			t.Errorf("a running daemon hands over %s, so this binary could not take over from it", field)
		}
	}
}

// A field that is added to a session and left out of the handover would be zero after an upgrade,
// and a constant that is added in the middle would change the meaning of the saved numbers.
func TestTheHandoverKeepsUpWithTheSessions(t *testing.T) {
	const path = "testdata/session-parts.txt"
	reviewed := readLines(t, path)
	for _, folder := range []string{
		"internal/dispatch", "internal/heap", "internal/program", "internal/service", "internal/session", "internal/staging",
		"internal/transfer", "../devicemem", "../scheduler",
	} {
		for _, line := range declarations(t, folder) {
			if !slices.Contains(reviewed, line) {
				t.Errorf("have the package's handover files carry what is new, or make sure that they need not; then put this line in %s:\n%s", path, line)
			}
		}
	}
}

// declarations returns a line for each struct and each enumeration outside a package's tests and handover files.
func declarations(t *testing.T, folder string) (lines []string) {
	paths, _ := filepath.Glob(folder + "/*.go")
	if len(paths) == 0 {
		t.Fatalf("there is no package in %s", folder)
	}
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") || strings.Contains(path, "handover") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		add := func(name string, members []*ast.Ident) {
			line := file.Name.Name + "." + name + ":"
			for _, member := range members {
				line += " " + member.Name
			}
			lines = append(lines, line)
		}
		ast.Inspect(file, func(node ast.Node) bool {
			var members []*ast.Ident
			switch node := node.(type) {
			case *ast.TypeSpec:
				if structure, ok := node.Type.(*ast.StructType); ok {
					for _, field := range structure.Fields.List {
						members = append(members, field.Names...)
					}
					add(node.Name.Name, members)
				}
			case *ast.GenDecl:
				if node.Tok != token.CONST || len(node.Specs) < 2 {
					break
				}
				if kind, ok := node.Specs[0].(*ast.ValueSpec).Type.(*ast.Ident); ok {
					for _, spec := range node.Specs {
						members = append(members, spec.(*ast.ValueSpec).Names...)
					}
					add(kind.Name, members)
				}
			}
			return true
		})
	}
	return lines
}

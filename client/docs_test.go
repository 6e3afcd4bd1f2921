package client_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// declared returns the package's functions and types, and its methods as Type.Method.
func declared(t *testing.T) map[string]bool {
	names := map[string]bool{}
	for _, path := range must(filepath.Glob("*.go"))(t) {
		ast.Inspect(must(parser.ParseFile(token.NewFileSet(), path, nil, 0))(t), func(node ast.Node) bool {
			switch d := node.(type) {
			case *ast.TypeSpec:
				names[d.Name.Name] = true
			case *ast.FuncDecl:
				name := d.Name.Name
				if d.Recv != nil {
					name = regexp.MustCompile(`\w+`).FindString(types.ExprString(d.Recv.List[0].Type)) + "." + name
				}
				names[name] = true
			}
			return true
		})
	}
	return names
}

func TestMapOfOpenMPNamesWhatExists(t *testing.T) {
	page, names := string(must(os.ReadFile(filepath.Join(testbed.Root(t), "docs/openmp-map.md")))(t)), declared(t)
	quoted := regexp.MustCompile("`([A-Z][^`]*)`")
	rows := regexp.MustCompile(`(?m)^\|.*\|(.*)\|(.*)\|$`).FindAllStringSubmatch(page, -1)
	rules := regexp.MustCompile(`(?m)^(\d+)\. `).FindAllStringSubmatch(page, -1)
	if len(rows) == 0 || len(rules) == 0 {
		t.Fatalf("found %d rows of tables and %d rules in the page", len(rows), len(rules))
	}
	for _, row := range rows {
		for _, name := range quoted.FindAllStringSubmatch(row[1], -1) {
			if !names[name[1]] {
				t.Errorf("the client has no %s", name[1])
			}
		}
		for _, name := range quoted.FindAllStringSubmatch(row[2], -1) {
			full := "tofrom.v1." + name[1]
			if !strings.Contains(name[1], ".") {
				full = "tofrom.v1.OffloadService." + name[1]
			}
			if _, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(full)); err != nil {
				t.Errorf("the protocol has no %s", name[1])
			}
		}
	}
	tests := fmt.Sprint(names)
	for _, rule := range rules {
		if !strings.Contains(tests, fmt.Sprintf("TestRule%02s", rule[1])) {
			t.Errorf("rule %s has no test", rule[1])
		}
	}
}

package icd

import (
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var tableEntry = regexp.MustCompile(`(?m)^([A-Z_]+)\((\w+)(?:, (\d+))?`)

func TestTheTableIsTheLoaders(t *testing.T) {
	_, declared, _ := strings.Cut(read(t, "/usr/include/CL/cl_icd.h"), "struct _cl_icd_dispatch {")
	var ours, theirs []string
	for _, entry := range tableEntry.FindAllStringSubmatch(read(t, "stub/calls.h"), -1) {
		ours = append(ours, entry[2])
	}
	for _, field := range regexp.MustCompile(`\scl([A-Z]\w*);`).FindAllStringSubmatch(declared, -1) {
		theirs = append(theirs, field[1])
	}
	if len(theirs) < len(ours) || !slices.Equal(ours, theirs[:len(ours)]) {
		t.Errorf("the table has\n%v\nand the loader's\n%v", ours, theirs)
	}
}

// C finds Go's functions by name and passes on words, so no compiler compares the two.
func TestTheTableCountsGosArguments(t *testing.T) {
	inC := map[string]int{"Start": 2, "Stop": 0, "GetDeviceIDs": 5, "CreateContext": 6, "CreateContextFromType": 5}
	for _, entry := range tableEntry.FindAllStringSubmatch(read(t, "stub/calls.h"), -1) {
		switch n, _ := strconv.Atoi(entry[3]); entry[1] {
		case "STATUS":
			inC[entry[2]] = n
		case "RELEASE", "OBJECT":
			inC[entry[2]] = n + 1
		}
	}
	inGo := map[string]int{}
	files, _ := filepath.Glob("*.go")
	for _, file := range files {
		parsed, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		for _, declaration := range parsed.Decls {
			if f, ok := declaration.(*ast.FuncDecl); ok && f.Doc != nil && f.Doc.List[len(f.Doc.List)-1].Text == "//export "+f.Name.Name {
				inGo[strings.TrimPrefix(f.Name.Name, "icd")] = f.Type.Params.NumFields()
			}
		}
	}
	if !maps.Equal(inC, inGo) {
		t.Errorf("C passes\n%v\nand Go takes\n%v", inC, inGo)
	}
}

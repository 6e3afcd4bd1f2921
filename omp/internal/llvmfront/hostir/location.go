package hostir

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var (
	// flangLocation matches the text of an ident_t, in which Flang puts the name of its module where the file belongs.
	flangLocation = regexp.MustCompile(`^(@\S+ = private unnamed_addr constant )\[\d+ x i8\] c(";FIRModule;[^"]*")(.*)$`)
	debugLocation = regexp.MustCompile(`!DILocation\(line: (\d+), column: (\d+), scope: (!\d+)`)
	fileField     = regexp.MustCompile(`\bfile: (!\d+)`)
	fileName      = regexp.MustCompile(`!DIFile\(filename: ("[^"]*")`)
	kernelLine    = regexp.MustCompile(`_l(\d+)(_\d+)?$`)
)

// NameFiles puts the file's name into the locations that Flang's code passes to the runtime. The line table tells
// which locations lie in an included file.
func (m *Module) NameFiles(sourceName string) {
	nodes := m.metadata()
	// included maps "line;column" to the file that has code there, or to "" if several files do.
	included := map[string]string{}
	for _, node := range nodes {
		if match := debugLocation.FindStringSubmatch(node); match != nil {
			place, file := match[1]+";"+match[2], fileOf(nodes, match[3])
			if other, seen := included[place]; seen && other != file {
				file = ""
			}
			included[place] = file
		}
	}
	for _, g := range m.globals {
		match := flangLocation.FindStringSubmatch(m.lines[g.line])
		if match == nil {
			continue
		}
		fields := strings.Split(strings.TrimSuffix(unquote(match[2]), "\x00"), ";")
		if len(fields) < 5 {
			continue
		}
		fields[1] = sourceName
		if file := included[fields[3]+";"+fields[4]]; file != "" && !strings.HasSuffix(sourceName, file) {
			fields[1] = file
		}
		m.lines[g.line] = match[1] + stringConstant(strings.Join(fields, ";")) + match[3]
	}
}

// metadata returns the text of each metadata node by its name, such as "!12".
func (m *Module) metadata() map[string]string {
	nodes := map[string]string{}
	for _, line := range m.lines {
		if strings.HasPrefix(line, "!") {
			number, node, _ := strings.Cut(line, " = ")
			nodes[number] = node
		}
	}
	return nodes
}

// fileOf returns the name of a scope's file, or "".
func fileOf(nodes map[string]string, scope string) string {
	if field := fileField.FindStringSubmatch(nodes[scope]); field != nil {
		if name := fileName.FindStringSubmatch(nodes[field[1]]); name != nil {
			return unquote(name[1])
		}
	}
	return ""
}

// DropLineTable keeps the line table out of the object file, for a user who did not ask for one.
func (m *Module) DropLineTable() {
	for i, line := range m.lines {
		if strings.HasPrefix(line, "!") && strings.Contains(line, "!DICompileUnit(") {
			m.lines[i] = strings.Replace(line, "emissionKind: LineTablesOnly", "emissionKind: NoDebug", 1)
		}
	}
}

// missingRegion returns the error for a region that the compiler left out of the device's code.
func (m *Module) missingRegion(kernel string) error {
	const reason = "the compiler made no device code for this target region; " +
		"does a macro, a variant or device_type(host) hide it from the device?"
	match, function := kernelLine.FindStringSubmatch(kernel), m.globals[kernel]
	if match == nil || function == nil {
		return fmt.Errorf("%s: %s", kernel, reason)
	}
	line, _ := strconv.Atoi(match[1])
	_, scope, _ := strings.Cut(m.lines[function.line], " !dbg ")
	scope, _, _ = strings.Cut(scope, " ")
	return &source.Error{Position: source.Position{File: fileOf(m.metadata(), scope), Line: line}, Reason: reason}
}

var requirement = regexp.MustCompile(`\{ i64 0, i16 1, i16 1, i32 16, ptr null, ptr @\S+, i64 0, i64 (\d+),`)

// RequiresSharedMemory reports whether a requires directive asks for unified shared memory. It may stand in a header,
// or in a Fortran module that the file uses.
func (m *Module) RequiresSharedMemory() bool {
	const unifiedSharedMemory = 8
	for symbol, g := range m.globals {
		if !strings.HasPrefix(symbol, ".offloading.entry.") {
			continue
		}
		if match := requirement.FindStringSubmatch(m.lines[g.line]); match != nil {
			if flags, _ := strconv.Atoi(match[1]); flags&unifiedSharedMemory != 0 {
				return true
			}
		}
	}
	return false
}

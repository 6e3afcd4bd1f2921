package omp

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
)

// Flang has none of the -M options, so this file writes the Makefile dependency rules that GNU Fortran would write.

var (
	moduleStatement    = regexp.MustCompile(`(?i)(?:^|;)\s*module\s+(\w+)\s*(?:$|[;!])`)
	submoduleStatement = regexp.MustCompile(`(?i)(?:^|;)\s*submodule\s*\(\s*(\w+)\s*(?::\s*(\w+)\s*)?\)\s*(\w+)`)
	useStatement       = regexp.MustCompile(`(?i)(?:^|;)\s*use(?:\s+|\s*(?:,\s*non_intrinsic\s*)?::\s*)(\w+)\s*(?:$|[,;!&])`)
)

// listFortranDependencies does the work of -M and -MM.
func (j *job) listFortranDependencies() error {
	var rules strings.Builder
	for _, a := range j.line {
		if !a.IsFortran() {
			continue
		}
		u, err := j.newUnit(a)
		if err != nil {
			return err
		}
		rules.WriteString(u.rule(j.line.Without("-o").OutputFor(u.path)))
	}
	if path := cmp.Or(append(j.line.Values("-MF"), j.line.Output())...); path != "" && path != "-" {
		return os.WriteFile(path, []byte(rules.String()), 0o666)
	}
	_, err := io.WriteString(j.Stdout, rules.String())
	return err
}

// writeDependencyFile does the work of -MD and -MMD.
func (u *unit) writeDependencyFile() error {
	defaults, err := command.Parse(u.line.Dependencies(u.path))
	if err != nil {
		return err
	}
	paths := slices.Concat(defaults, u.line).Values("-MF")
	return os.WriteFile(paths[len(paths)-1], []byte(u.rule(u.line.OutputFor(u.path))), 0o666)
}

// rule returns the Makefile rule for the source. The targets are the object file and the module files that the source
// defines. The prerequisites are the source, its included files and the module files that it uses.
func (u *unit) rule(object string) string {
	targets := slices.Concat(u.line.Values("-MT"), forMake(u.line.Values("-MQ")...))
	if len(targets) == 0 {
		targets = forMake(object)
	}
	files, defined, used := u.scanFortran()
	folder := cmp.Or(slices.Concat(u.line.Values("-J"), u.line.Values("-module-dir"))...)
	for _, name := range defined {
		targets = append(targets, forMake(filepath.Join(folder, name+".mod"))...)
	}
	for _, name := range used {
		if path := u.moduleFile(name, folder); path != "" && !slices.Contains(defined, name) && !slices.Contains(files, path) {
			files = append(files, path)
		}
	}
	rule := strings.Join(targets, " ") + ": " + strings.Join(forMake(files...), " ") + "\n"
	if u.line.Has("-MP") {
		for _, file := range forMake(files[1:]...) {
			rule += file + ":\n"
		}
	}
	return rule
}

// scanFortran returns the paths of the source and its included files, and the names of the modules that these files
// define and use.
func (u *unit) scanFortran() (files, defined, used []string) {
	files = []string{filepath.Clean(u.path)}
	for line := range strings.SplitSeq(u.preprocessed(), "\n") {
		if match := lineMarker.FindStringSubmatch(line); match != nil && match[3] != "" && !slices.Contains(files, filepath.Clean(match[3])) {
			files = append(files, filepath.Clean(match[3]))
		}
		line = strings.ToLower(line)
		if match := moduleStatement.FindStringSubmatch(line); match != nil {
			defined = append(defined, match[1])
		}
		if match := submoduleStatement.FindStringSubmatch(line); match != nil {
			defined = append(defined, match[1]+"-"+match[3])
			used = append(used, strings.TrimSuffix(match[1]+"-"+match[2], "-"))
		}
		for statement := range strings.SplitSeq(line, ";") {
			if match := useStatement.FindStringSubmatch(statement); match != nil {
				used = append(used, match[1])
			}
		}
	}
	return files, defined, used
}

// moduleFile returns the path of the .mod file of the named module. If the file does not exist yet, it returns the path
// where compiling the module will put it. It returns "" for a module that comes with the compiler.
func (u *unit) moduleFile(name, outputFolder string) string {
	for _, folder := range slices.Concat([]string{"."}, u.line.Values("-I"), []string{outputFolder}) {
		if _, err := os.Stat(filepath.Join(folder, name+".mod")); err == nil {
			return filepath.Join(folder, name+".mod")
		}
	}
	if strings.HasPrefix(name, "iso_") || strings.HasPrefix(name, "ieee_") || strings.HasPrefix(name, "omp_lib") || name == "tofrom" {
		return ""
	}
	return filepath.Join(outputFolder, name+".mod")
}

func forMake(paths ...string) (quoted []string) {
	for _, path := range paths {
		quoted = append(quoted, strings.NewReplacer(" ", `\ `, "#", `\#`, "$", "$$").Replace(path))
	}
	return quoted
}

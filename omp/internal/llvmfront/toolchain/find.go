// Package toolchain finds LLVM's programs, and knows the options under which they write the IR that tofrom needs.
package toolchain

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

// Version is the one release of LLVM that is supported. Others differ in their IR and in their calls of the runtime.
const Version = "22"

// Program is one of LLVM's programs.
type Program struct {
	Name     string
	Variable string // of the environment, which may name it
	banner   string // comes before the number in the answer to --version
}

// The programs that tofrom runs.
var (
	Clang = Program{"clang++", "TOFROM_CXX", "clang version"}
	Flang = Program{"flang", "TOFROM_FC", "flang version"}
	Opt   = Program{"opt", "TOFROM_OPT", "LLVM version"}
)

// Find returns the path of the program. Unless its variable names it, that is the first one on the PATH that has the
// right version: under Debian's name, or else under its plain name.
func (p Program) Find(ctx context.Context) (string, error) {
	names := []string{p.Name + "-" + Version, p.Name}
	problem := fmt.Sprintf("neither %s nor %s is on the PATH", names[0], names[1])
	if name := os.Getenv(p.Variable); name != "" {
		names, problem = []string{name}, fmt.Sprintf("%s names %s, which is not a program", p.Variable, name)
	}
	for _, name := range names {
		path, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		switch version := p.version(ctx, path); version {
		case Version:
			return path, nil
		case "":
			problem = fmt.Sprintf("%s is not LLVM's %s", path, p.Name)
		default:
			problem = fmt.Sprintf("%s is version %s", path, version)
		}
	}
	return "", fmt.Errorf("%s of LLVM %s is needed, but %s; %s, or set %s", p.Name, Version, problem, p.remedy(), p.Variable)
}

func (p Program) remedy() string {
	compilers := map[Program]string{Clang: "clang-N", Flang: "flang-N", Opt: "clang-N flang-N"}[p]
	return strings.ReplaceAll("install the packages "+compilers+" llvm-N libomp-N-dev, from Debian or apt.llvm.org", "-N", "-"+Version)
}

// version returns the major version of the program at a path, or "" if that is some other program.
func (p Program) version(ctx context.Context, path string) string {
	// To ask takes as long as to compile a small file, and LLVM's own packages put the version in the file's path.
	file, _ := filepath.EvalSymlinks(path) // "" matches nothing
	name := strings.TrimSuffix(p.Name, "++")
	if strings.HasSuffix(file, "/bin/"+name+"-"+Version) || strings.HasSuffix(file, "/llvm-"+Version+"/bin/"+name) {
		return Version
	}
	answer, _ := exec.CommandContext(ctx, path, "--version").Output()
	if match := regexp.MustCompile(p.banner + ` (\d+)\.`).FindSubmatch(answer); match != nil {
		return string(match[1])
	}
	return ""
}

// Library returns the path of a library that lies in the same installation as a program, or "".
func Library(program, name string) string {
	file, err := filepath.EvalSymlinks(program)
	if err != nil {
		return ""
	}
	prefix := filepath.Dir(filepath.Dir(file))
	for _, folder := range []string{"lib", "lib64", "lib/x86_64-*", "lib*/clang/" + Version + "/lib/*"} {
		if paths, _ := filepath.Glob(filepath.Join(prefix, folder, name)); paths != nil {
			return paths[0]
		}
	}
	return ""
}

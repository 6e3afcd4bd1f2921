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
	Variable string // the environment variable that may name the program
	banner   string // the text before the number in the output of --version
}

// The programs that tofrom runs.
var (
	Clang = Program{"clang++", "TOFROM_CXX", "clang version"}
	Flang = Program{"flang", "TOFROM_FC", "flang version"}
	Opt   = Program{"opt", "TOFROM_OPT", "LLVM version"}
)

// Find returns the path of the program. If the environment variable p.Variable is set, it names the program. Otherwise
// Find searches the PATH for Debian's versioned name, such as opt-22, and then for the plain name. In each case the
// program must have the right version.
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
	// Running the program with --version takes as long as compiling a small file. So first look for the version in the
	// path, where LLVM's own packages put it.
	file, _ := filepath.EvalSymlinks(path) // on an error, file is "" and matches neither suffix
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

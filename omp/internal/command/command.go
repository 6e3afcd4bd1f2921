// Package command reads the command line of a compiler for C, C++ or Fortran.
package command

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Argument is an option with its value, or an input file.
type Argument struct {
	Words    []string
	Input    bool
	Language string // of an input, as -x names it; empty for what goes to the linker
	Forced   string // the language of the latest -x before it, or "none"
}

// Line is a parsed command line.
type Line []Argument

// separate lists the options whose value may be the next word.
var separate = strings.Fields("-o -x -I -D -U -L -l -B -T -u -z -e -A -MF -MT -MQ -include -imacros -isystem -iquote " +
	"-idirafter -iprefix -iwithprefix -iwithprefixbefore -isysroot -imultilib --sysroot -Xlinker -Xassembler " +
	"-Xpreprocessor -Xclang -Xopenmp-target -mllvm -target -arch --param -aux-info -dumpbase -dumpbase-ext -dumpdir -specs -wrapper " +
	"-MJ -include-pch -Xarch_device -Xarch_host -Xoffload-linker -Xopenmp-target-backend -Xs -rpath -serialize-diagnostics -resource-dir " +
	"-J -module -module-dir -fintrinsic-modules-path -Xflang -mmlir -h")

var languages = map[string]string{
	".c": "c", ".i": "cpp-output", ".C": "c++", ".cc": "c++", ".cp": "c++", ".cpp": "c++", ".CPP": "c++", ".cxx": "c++", ".c++": "c++",
	".ii": "c++-cpp-output", ".f": "f95", ".F": "f95", ".for": "f95", ".f90": "f95", ".F90": "f95", ".f95": "f95", ".F95": "f95",
	".f03": "f95", ".F03": "f95", ".f08": "f95", ".F08": "f95", ".FOR": "f95", ".ftn": "f95", ".FTN": "f95", ".fpp": "f95", ".FPP": "f95",
	".f77": "f95", ".f18": "f95", ".F18": "f95",
}

// Parse parses a command line, replacing each @file argument by the words in that file.
func Parse(words []string) (line Line, err error) {
	if words, err = expand(words, 0); err != nil {
		return nil, err
	}
	forced := "none"
	for len(words) > 0 {
		a := Argument{Words: words[:1:1], Forced: forced}
		switch word := words[0]; {
		case slices.Contains(separate, word), strings.HasPrefix(word, "-Xopenmp-target="), strings.HasPrefix(word, "-Xopenmp-target-backend="):
			if len(words) == 1 {
				return nil, fmt.Errorf("%s needs a value", word)
			}
			a.Words = words[:2:2]
		case word == "-" || !strings.HasPrefix(word, "-"):
			if a.Input, a.Language = true, forced; forced == "none" {
				a.Language = languages[filepath.Ext(word)]
			}
		}
		if language, ok := a.Value("-x"); ok && !strings.EqualFold(language, "host") { // Intel's -xHost names no language
			forced = language
		}
		line, words = append(line, a), words[len(a.Words):]
	}
	return line, nil
}

func expand(words []string, depth int) (expanded []string, err error) {
	if depth > 16 {
		return nil, errors.New("the @files include each other")
	}
	for _, word := range words {
		inner := []string{word}
		if path, ok := strings.CutPrefix(word, "@"); ok {
			text, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			if inner, err = expand(split(string(text)), depth+1); err != nil {
				return nil, err
			}
		}
		expanded = append(expanded, inner...)
	}
	return expanded, nil
}

// split divides text into words at the white space outside quotes, as GCC does with the contents of an @file.
func split(text string) (words []string) {
	var word []byte
	var quote byte
	started := false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && i+1 < len(text):
			i++
			word, started = append(word, text[i]), true
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote, started = c, true
		case quote != 0 || c > ' ':
			word, started = append(word, c), true
		case started:
			words, word, started = append(words, string(word)), nil, false
		}
	}
	if started {
		words = append(words, string(word))
	}
	return words
}

// Join returns the text of an @file that holds some words.
func Join(words []string) string {
	var text strings.Builder
	for _, word := range words {
		text.WriteString(`"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(word) + "\"\n")
	}
	return text.String()
}

// Value returns the argument's value if the argument is the given option. It accepts both -Ipath and -I path.
func (a Argument) Value(option string) (string, bool) {
	if len(a.Words) == 2 {
		return a.Words[1], a.Words[0] == option
	}
	value, ok := strings.CutPrefix(a.Words[0], option)
	return value, ok && !a.Input
}

// IsFortran reports whether the argument is a Fortran source.
func (a Argument) IsFortran() bool {
	return strings.HasPrefix(a.Language, "f95") || strings.HasPrefix(a.Language, "f77")
}

// IsCPP reports whether the argument is a C++ source.
func (a Argument) IsCPP() bool { return a.Language == "c++" || a.Language == "c++-cpp-output" }

// IsHeader reports whether the argument is a header that is to be precompiled.
func (a Argument) IsHeader() bool {
	byName := a.Language == "" && slices.Contains([]string{".h", ".hh", ".hpp", ".hxx"}, filepath.Ext(a.Words[0]))
	return a.Input && (byName || strings.HasSuffix(a.Language, "-header"))
}

// IsC reports whether the argument is a C source.
func (a Argument) IsC() bool { return a.Language == "c" || a.Language == "cpp-output" }

// ChoosesDevice reports whether the argument sets up the host compiler's own offloading.
func (a Argument) ChoosesDevice() bool {
	return a.startsWith("-foffload", "--offload-", "-fopenmp-target", "-Xopenmp-target", "-fopenmp-offload-", "-fopenmp-assume-",
		"-fopenmp-cuda-", "--cuda-path=", "--rocm-path=")
}

// SetsUpClangOpenMP reports whether the argument chooses Clang's OpenMP library or version, which GCC has no option for.
func (a Argument) SetsUpClangOpenMP() bool { return a.startsWith("-fopenmp=", "-fopenmp-version=") }

func (a Argument) startsWith(prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(a.Words[0], prefix) })
}

// openMPDates gives the value of _OPENMP for each value of -fopenmp-version.
var openMPDates = map[string]string{"45": "201511", "50": "201811", "51": "202011", "52": "202111", "60": "202411"}

// WithOpenMPVersion returns the line with options added that define _OPENMP to match the last -fopenmp-version. The
// added options come first, so that the user's own -D and -U override them.
func (l Line) WithOpenMPVersion() (Line, error) {
	versions := l.Values("-fopenmp-version=")
	for _, version := range versions {
		if openMPDates[version] == "" {
			return nil, fmt.Errorf("-fopenmp-version=%s names no version of OpenMP; want 45, 50, 51, 52 or 60", version)
		}
	}
	if versions == nil {
		return l, nil
	}
	date := openMPDates[versions[len(versions)-1]]
	return slices.Concat(Line{{Words: []string{"-U_OPENMP"}}, {Words: []string{"-D_OPENMP=" + date}}}, l), nil
}

// Values returns the values of an option, in order.
func (l Line) Values(option string) (values []string) {
	for _, a := range l {
		if value, ok := a.Value(option); ok {
			values = append(values, value)
		}
	}
	return values
}

// Has reports whether the line has one of the options.
func (l Line) Has(options ...string) bool {
	return slices.ContainsFunc(l, func(a Argument) bool { return !a.Input && slices.Contains(options, a.Words[0]) })
}

// Without returns the line without the options that begin with one of the prefixes.
func (l Line) Without(prefixes ...string) Line {
	return slices.DeleteFunc(slices.Clone(l), func(a Argument) bool { return !a.Input && a.startsWith(prefixes...) })
}

// Only returns the options that begin with one of the prefixes.
func (l Line) Only(prefixes ...string) Line {
	return slices.DeleteFunc(slices.Clone(l), func(a Argument) bool { return a.Input || !a.startsWith(prefixes...) })
}

// HasInput reports whether the line names a file to work on.
func (l Line) HasInput() bool {
	return slices.ContainsFunc(l, func(a Argument) bool { return a.Input })
}

// Words returns the line as a compiler takes it.
func (l Line) Words() (words []string) {
	for _, a := range l {
		words = append(words, a.Words...)
	}
	return words
}

// Output returns the file that -o names, or "".
func (l Line) Output() string {
	if outputs := l.Values("-o"); len(outputs) > 0 {
		return outputs[len(outputs)-1]
	}
	return ""
}

// Compiling returns the options that affect how a source is compiled. It drops the inputs, the options that choose the
// output or its kind, and the linker's options.
func (l Line) Compiling() Line {
	return slices.DeleteFunc(l.Without("-o", "-x", "-l", "-L", "-Wl,", "-Xlinker"), func(a Argument) bool {
		return a.Input || slices.Contains([]string{"-c", "-S", "-shared", "-rdynamic", "-pie", "-no-pie"}, a.Words[0])
	})
}

// Preprocessing returns the options for preprocessing one input to standard output.
func (l Line) Preprocessing(input string) []string {
	options := slices.DeleteFunc(l.Compiling().Without("-save-temps", "-g3", "-ggdb3"), func(a Argument) bool {
		return slices.Contains([]string{"-v", "-P", "-C", "-CC"}, a.Words[0])
	})
	return append(options.Words(), l.Dependencies(input)...)
}

// Dependencies returns -MF and -MQ options for a step that handles input on its own. They give the dependency file the
// name and the make target that it would get from the whole command. The result is nil without -MD or -MMD, and leaves
// out whatever the line already sets.
func (l Line) Dependencies(input string) (words []string) {
	if !l.Has("-MD", "-MMD") {
		return nil
	}
	target := l.Output()
	if target == "" {
		target = withExtension(filepath.Base(input), ".o")
	}
	if l.Values("-MF") == nil {
		words = append(words, "-MF", withExtension(target, ".d"))
	}
	if l.Values("-MT") == nil && l.Values("-MQ") == nil {
		words = append(words, "-MQ", target)
	}
	return words
}

// OutputFor returns the file to which -c or -S compiles an input.
func (l Line) OutputFor(input string) string {
	if output := l.Output(); output != "" {
		return output
	}
	extension := ".o"
	switch {
	case l.Has("-S") && l.Has("-emit-llvm"):
		extension = ".ll"
	case l.Has("-S"):
		extension = ".s"
	case l.Has("-emit-llvm"):
		extension = ".bc"
	}
	return withExtension(filepath.Base(input), extension)
}

func withExtension(path, extension string) string {
	return strings.TrimSuffix(path, filepath.Ext(path)) + extension
}

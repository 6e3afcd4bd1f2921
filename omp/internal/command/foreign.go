package command

import (
	"regexp"
	"slices"
	"strings"
)

// rule replaces an option of another compiler by options for Clang or Flang. The pattern must match the whole option,
// with its words joined by a space.
type rule struct {
	pattern     *regexp.Regexp
	replacement string // words, in which $1 is the pattern's group
}

// unchanged is a replacement that keeps the option as it is, and stops later rules from matching it.
const unchanged = "$0"

func drop(patterns string) rule { return replace(strings.Join(strings.Fields(patterns), "|"), "") }

func replace(pattern, replacement string) rule {
	return rule{regexp.MustCompile(`^(?:` + pattern + `)$`), replacement}
}

// openMPRules are for the options with which other compilers turn on OpenMP, choose a device, or report on it.
func openMPRules() []rule {
	return []rule{
		drop(`-fopenmp -fopenmp=.* --offload=.* -march=(gfx|sm_).* -Xarch_device\s.* -Xoffload-.* -nogpu(lib|inc) -fopenmp-new-driver`),
		// Intel.
		drop(`-fiopenmp -qopenmp -qopenmp-(offload|simd|link).* -qnextgen -qopt-.* -Xs\s.* -Xopenmp-target-.* -ipo`),
		replace(`-x[Hh]ost|-xHOST`, "-march=native"),
		// NVIDIA.
		drop(`-mp -mp=.* -gpu=.* -target=(gpu|multicore) -Minfo.* -Mneginfo.* -tp=.*`),
		replace(`-fast`, "-O3"),
		// Cray and IBM.
		drop(`-h\s?(omp|noacc|acc_model=.*|list=.*|msgs) -qsmp(=.*)? -qoffload -qtgtarch=.*`),
	}
}

// cppRules are for GCC's options that Clang refuses or warns of.
func cppRules() []rule {
	return []rule{
		drop(`-fopt-info.* -fno-lifetime-dse -fipa-.* -fno-ipa-.* -fgraphite.* -floop-nest-optimize -fvect-cost-model=.*`),
		replace(`-Ofast`, "-O3 -ffast-math"),
	}
}

// fortranRules are for other compilers' options that Flang spells differently or does not need.
func fortranRules() []rule {
	return []rule{
		replace(`-stdpar|-stdpar=gpu.*|-fopenmp-target-do-concurrent|-h ?thread_do_concurrent`, "-fdo-concurrent-to-openmp=device"),
		replace(`-stdpar=multicore`, "-fdo-concurrent-to-openmp=host"),
		replace(`-fpp|-Mpreprocess|-eZ`, "-cpp"),
		replace(`-fpreprocessed`, "-nocpp"),
		replace(`-free|-Mfree|-Mfreeform`, "-ffree-form"),
		replace(`-fixed|-Mfixed`, "-ffixed-form"),
		replace(`-Mextend|-extend-source`, "-ffixed-line-length=132"),
		replace(`-r8`, "-fdefault-real-8 -fdefault-double-8"),
		replace(`-i8`, "-fdefault-integer-8"),
		replace(`-module (.*)`, "-module-dir $1"),
		replace(`-(?:isystem|iquote|idirafter) ?(.*)`, "-I $1"),
		replace(`-ggdb.*`, "-g"),
		replace(`-Og|-Os|-Oz`, "-O1"),
		replace(`-Ofast`, "-O3 -ffast-math -fstack-arrays"),
		replace(`-s`, "-Wl,-s"),
		replace(`-Werror|-Wno-.*`, unchanged),
		// Flang accepts long lines, these extensions and the programs of every standard without an option.
		drop(`-ffree-line-length-.* -std=(f95|f2003|f2008|f2023|gnu|legacy) -fallow-argument-mismatch -fallow-invalid-boz -fcray-pointer
			-fdollar-ok -fno-range-check -frecursive -fno-second-underscore -fmax-identifier-length=.* -fall-intrinsics`),
		// Warnings, checks and hints for the optimizer do not change what a valid program does.
		drop(`-W[^,]* -pedantic-errors -fmax-errors=.* -fmessage-length=.* -fdiagnostics-show-.* -pipe -f(no-)?backtrace -traceback
			-fcheck=.* -fbounds-check -ffpe-(trap|summary)=.* -fstack-protector.* -fno-stack-protector -fstack-clash-protection -fcf-protection.*
			-f(function|data)-sections -f(file|debug)-prefix-map=.* -f(no-)?(strict-aliasing|math-errno|trapping-math|protect-parens|frontend-optimize|plt)
			-f(no-)?inline.* -funroll-all-loops -fprefetch-loop-arrays -fmax-stack-var-size=.* -fexternal-blas -fopt-info.* -m(avx|sse|fma).*
			-funsafe-math-optimizations -ffinite-math-only`),
	}
}

// ForClang returns the line with other compilers' options translated to Clang's. It drops the options that turn OpenMP
// on.
func (l Line) ForClang() Line {
	line := l.rewrite(append(openMPRules(), cppRules()...))
	if !slices.ContainsFunc(l, func(a Argument) bool { return a.Input && a.Language != "" }) {
		return line
	}
	var lenient Line // GCC accepts these faults, whose meaning is clear, so many programs have them
	for _, fault := range []string{"missing-template-arg-list-after-template-kw", "c++11-narrowing", "register"} {
		lenient = append(lenient, Argument{Words: []string{"-Wno-error=" + fault}})
	}
	return append(lenient, line...)
}

// ForFlang is like ForClang, for Flang.
func (l Line) ForFlang() Line { return l.rewrite(append(openMPRules(), fortranRules()...)) }

func (l Line) rewrite(rules []rule) (line Line) {
	for _, a := range l {
		if a.Input {
			line = append(line, a)
		} else if !a.ChoosesDevice() || a.Words[0] == "-fopenmp-target-do-concurrent" {
			line = append(line, a.rewrite(rules)...)
		}
	}
	return line
}

// rewrite applies the first rule that matches.
func (a Argument) rewrite(rules []rule) Line {
	text := strings.Join(a.Words, " ")
	for _, r := range rules {
		match := r.pattern.FindStringSubmatch(text)
		if match == nil {
			continue
		}
		if r.replacement == unchanged {
			break
		}
		if option, ok := strings.CutSuffix(r.replacement, " $1"); ok {
			return Line{{Words: []string{option, match[1]}, Forced: a.Forced}}
		}
		var line Line
		for word := range strings.FieldsSeq(r.replacement) {
			line = append(line, Argument{Words: []string{word}, Forced: a.Forced})
		}
		return line
	}
	return Line{a}
}

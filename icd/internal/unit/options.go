package unit

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// ErrOptions is wrapped by every error that means CL_INVALID_BUILD_OPTIONS, CL_INVALID_COMPILER_OPTIONS
// or CL_INVALID_LINKER_OPTIONS. The error's text belongs in the build log.
var ErrOptions = errors.New("invalid options")

// maxOptions bounds the bytes of an option string. Filters that pass their coefficients in -D reach tens of KiB.
const maxOptions = 1 << 20

var (
	// mathOptions are for the compiler and the linker alike.
	mathOptions = []string{
		"-cl-denorms-are-zero", "-cl-no-signed-zeros", "-cl-unsafe-math-optimizations", "-cl-finite-math-only", "-cl-fast-relaxed-math",
	}
	compilerOnlyOptions = []string{
		"-w", "-Werror", "-cl-kernel-arg-info", "-cl-std=CL1.1", "-cl-std=CL1.2", "-cl-std=CL2.0", "-cl-std=CL3.0",
		"-cl-single-precision-constant", "-cl-fp32-correctly-rounded-divide-sqrt", "-cl-mad-enable",
		"-cl-opt-disable", "-cl-strict-aliasing", "-cl-uniform-work-group-size",
	}
	// hint matches options that do not affect a kernel's results. Programs pass them when they recognize a vendor's
	// name. They are dropped, because the daemon does not allow them.
	hint = regexp.MustCompile(`^-(g|O[0-5s]?|cl-no-subgroup-ifp|cl-nv-verbose|cl-nv-(maxrregcount|opt-level)=\d+|` +
		`cl-intel-no-prera-scheduling|f(no-)?bin-(source|llvmir|amdil|exe|hsail))$`)

	defineOption   = regexp.MustCompile(`^-D[A-Za-z_]\w*(\([\w, .]*\))?(=|$)`)
	undefineOption = regexp.MustCompile(`^-U[A-Za-z_]\w*$`)
)

// compilerOptions returns the options that the daemon gets, and the folders of -I.
func compilerOptions(text string) (options, folders []string, err error) {
	words, err := split(text)
	if err != nil {
		return nil, nil, err
	}
	for _, word := range words {
		switch {
		case strings.HasPrefix(word, "-I"):
			folders = append(folders, word[len("-I"):])
		case isForCompiler(word) || slices.Contains(mathOptions, word):
			options = append(options, word)
		case !hint.MatchString(word):
			return nil, nil, fmt.Errorf("%w: the compiler has no option %.200q", ErrOptions, word)
		}
	}
	return options, folders, nil
}

func isForCompiler(option string) bool {
	return defineOption.MatchString(option) || undefineOption.MatchString(option) || slices.Contains(compilerOnlyOptions, option)
}

// LinkOptions checks the options of clLinkProgram. It returns the options to give the daemon when the executable is
// built, and whether the program asks for a library instead of an executable. Programs often pass the same string to
// the compiler and the linker, so compiler options are ignored rather than refused.
func LinkOptions(options string) (list []string, library bool, err error) {
	words, err := split(options)
	if err != nil {
		return nil, false, err
	}
	for _, word := range words {
		switch {
		case word == "-create-library":
			library = true
		case slices.Contains(mathOptions, word):
			list = append(list, word)
		case word != "-enable-link-options" && !isForCompiler(word) && !strings.HasPrefix(word, "-I") && !hint.MatchString(word):
			return nil, false, fmt.Errorf("%w: the linker has no option %.200q", ErrOptions, word)
		}
	}
	if !library && slices.Contains(words, "-enable-link-options") {
		return nil, false, fmt.Errorf("%w: -enable-link-options needs -create-library", ErrOptions)
	}
	return list, library, nil
}

// joiners holds the options whose value may be given as the next word. Each maps to the separator with which the option
// and its value are joined into one word.
var joiners = map[string]string{"-D": "", "-U": "", "-I": "", "-cl-nv-maxrregcount": "=", "-cl-nv-opt-level": "="}

// split returns one string for each option in text, with its value.
func split(text string) ([]string, error) {
	if len(text) > maxOptions {
		return nil, fmt.Errorf("%w: they have %d bytes; the most is %d", ErrOptions, len(text), maxOptions)
	}
	words, err := splitWords(text)
	if err != nil {
		return nil, err
	}
	var options []string
	for i := 0; i < len(words); i++ {
		option := words[i]
		if joiner, ok := joiners[option]; ok {
			if i++; i == len(words) {
				return nil, fmt.Errorf("%w: %s lacks its value", ErrOptions, option)
			}
			option += joiner + words[i]
		}
		if option == "-cl-no-signed-zeroes" { // as the specification spells it for the linker
			option = "-cl-no-signed-zeros"
		}
		if option != "" {
			options = append(options, option)
		}
	}
	return options, nil
}

// characterConstant matches a C character constant. Its quotes are kept, as PoCL keeps them in -DSEPARATOR=','.
var characterConstant = regexp.MustCompile(`^'([ -&(-\[\]-~]|\\[ -~]|\\[0-7]{2,3}|\\x[[:xdigit:]]{1,2})'`)

// splitWords splits text at white space outside quotes, and removes the quotes. Unlike in a shell, a
// backslash escapes only a quote, a space or a backslash, so that "\n" and Windows paths stay whole.
func splitWords(text string) ([]string, error) {
	var (
		words  []string
		word   []byte
		inWord bool
		quote  byte // the quotation mark that is open, or 0
	)
	for i := 0; i < len(text); i++ {
		c := text[i]
		if strings.IndexByte("\n\r\v\f\x00", c) >= 0 {
			c = ' ' // also inside quotes, since a macro's value must stay on one line
		}
		switch {
		case quote == 0 && c == '\'' && characterConstant.MatchString(text[i:]):
			constant := characterConstant.FindString(text[i:])
			word = append(word, constant...)
			i += len(constant) - 1
		case quote == 0 && c == '\'' && !strings.Contains(text[i+1:], "'"):
			word = append(word, c) // an apostrophe, as in a folder's name
		case c == '\\' && quote != '\'' && i+1 < len(text) && strings.IndexByte(`"' \`, text[i+1]) >= 0:
			i++
			word = append(word, text[i])
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote == 0 && (c == ' ' || c == '\t'):
			if inWord {
				words = append(words, string(word))
			}
			word, inWord = word[:0], false
			continue
		default:
			word = append(word, c)
		}
		inWord = true
	}
	if quote != 0 {
		return nil, fmt.Errorf("%w: a quotation mark (%c) is not closed", ErrOptions, quote)
	}
	if inWord {
		words = append(words, string(word))
	}
	return words, nil
}

package workerapi

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	plainOptions = []string{
		"-w", "-Werror", "-cl-kernel-arg-info",
		"-cl-std=CL1.1", "-cl-std=CL1.2", "-cl-std=CL2.0", "-cl-std=CL3.0",
		"-cl-single-precision-constant", "-cl-denorms-are-zero", "-cl-fp32-correctly-rounded-divide-sqrt",
		"-cl-opt-disable", "-cl-strict-aliasing", "-cl-uniform-work-group-size", "-cl-no-subgroup-ifp",
		"-cl-mad-enable", "-cl-no-signed-zeros", "-cl-unsafe-math-optimizations",
		"-cl-finite-math-only", "-cl-fast-relaxed-math",
		"-cl-nv-maxrregcount=255", // for the OpenMP runtime, on NVIDIA's GPUs
	}
	linkOptions = []string{
		"-cl-denorms-are-zero", "-cl-no-signed-zeros", "-cl-no-signed-zeroes", "-cl-unsafe-math-optimizations",
		"-cl-finite-math-only", "-cl-fast-relaxed-math",
	}
	libraryOptions = []string{"-create-library", "-enable-link-options"}
	defineOption   = regexp.MustCompile(`^-D ?([A-Za-z_]\w*(?:\([\w, .]*\))?)(=[^\x00\r\n]*)?$`)
	undefineOption = regexp.MustCompile(`^-U ?([A-Za-z_]\w*)$`)
)

// CheckOptions refuses build options that are not on the allow-list: -DNAME, -DNAME=VALUE,
// -UNAME, -cl-std, the standard -cl-* flags, -w and -Werror. Each string is one option,
// but -D and -U may also stand alone before their macro, as on a command line.
func CheckOptions(options []string) error {
	_, _, err := SplitOptions(options)
	return err
}

// CheckLinkOptions refuses all but the link options of OpenCL 1.2. Those that concern libraries are
// allowed only if the link makes one.
func CheckLinkOptions(options []string, library bool) error {
	for _, option := range options {
		if !slices.Contains(linkOptions, option) && (!library || !slices.Contains(libraryOptions, option)) {
			return fmt.Errorf("link option %.80q is not allowed: give one option per string, from %s", option, strings.Join(linkOptions, ", "))
		}
	}
	return nil
}

// SplitOptions turns -D and -U into lines of source, and returns the other options as flags. That way no text chosen by
// a tenant reaches a driver's option parser. Each parser treats spaces and quotes in its own way, and a macro's value
// may hold both.
func SplitOptions(options []string) (directives string, flags []string, err error) {
	var lines strings.Builder
	for i := 0; i < len(options); i++ {
		option := options[i]
		if (option == "-D" || option == "-U") && i+1 < len(options) {
			i++
			option += options[i]
		}
		if m := defineOption.FindStringSubmatch(option); m != nil {
			value := "1"
			if m[2] != "" {
				value = m[2][1:]
			}
			// The empty line ends a value whose last character is a backslash.
			lines.WriteString("#define " + m[1] + " " + value + "\n\n")
		} else if m := undefineOption.FindStringSubmatch(option); m != nil {
			lines.WriteString("#undef " + m[1] + "\n")
		} else if slices.Contains(plainOptions, option) {
			flags = append(flags, option)
		} else {
			return "", nil, fmt.Errorf("build option %.80q is not allowed: give one option per string, from -DNAME[=VALUE], -UNAME, -cl-std, the standard -cl-* flags, -w and -Werror", option)
		}
	}
	return lines.String(), flags, nil
}

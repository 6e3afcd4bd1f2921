package llvmfront

import (
	"regexp"
	"strings"
)

// A C++ constructor or destructor has several symbols, such as C1 for a complete object and C2 for a base class
// subobject. If it is defined outside its class and not under declare target, Clang compiles only one of these variants
// for the device. The missing variants must then be linked in from a compilation for the host.

var (
	functionHead = regexp.MustCompile(`(?m)^(define|declare) [^@\n]*@(_Z[\w$]+)\(`)
	variantMark  = regexp.MustCompile(`(CI?|D)[012]`)
	variableHead = regexp.MustCompile(`(?m)^@("[^"\n]*"|\S+) = ((?:[a-z_()]+ )*?)(global|constant|alias) .*$`)
	hostVariant  = regexp.MustCompile(`(?m)^define [^\n]*\$Phost[^\n]*\n(?:[^}\n][^\n]*\n|\n)*`)
	renumbered   = regexp.MustCompile(`\.\d+$`)
)

// LacksConstructors reports whether the device IR declares a variant of a constructor or destructor without defining
// it, while it defines another variant.
func LacksConstructors(deviceIR string) bool {
	defined, heads := map[string]bool{}, functionHead.FindAllStringSubmatch(deviceIR, -1)
	for _, head := range heads {
		defined[head[2]] = head[1] == "define"
	}
	for symbol, isDefined := range defined {
		if isDefined {
			continue
		}
		for _, mark := range variantMark.FindAllStringIndex(symbol, -1) {
			for _, variant := range "012" {
				if defined[symbol[:mark[1]-1]+string(variant)+symbol[mark[1]:]] {
					return true
				}
			}
		}
	}
	return false
}

// ForDevice cleans up linkedIR, which is deviceIR with the host's code linked in, and returns the result. It replaces
// the copies of host variables that linking has brought in by declarations, and drops the host's lists of global
// constructors.
//
// Where declare variant offers a choice, the host's code calls the variant that is meant for the host. ForDevice
// corrects the host variant of omp_is_initial_device to return 0. If there is any other host variant, it returns
// deviceIR unchanged, so that a region that needs the missing constructor is refused.
func ForDevice(deviceIR, linkedIR string) string {
	for _, variant := range hostVariant.FindAllString(linkedIR, -1) {
		if !strings.Contains(variant, "omp_is_initial_device$") {
			return deviceIR
		}
		linkedIR = strings.Replace(linkedIR, variant, strings.Replace(variant, "ret i32 1", "ret i32 0", 1), 1)
	}
	original := map[string]string{}
	for _, head := range variableHead.FindAllStringSubmatch(deviceIR, -1) {
		original[head[1]] = head[0]
	}
	return variableHead.ReplaceAllStringFunc(linkedIR, func(line string) string {
		head := variableHead.FindStringSubmatch(line)
		name, plainName := head[1], renumbered.ReplaceAllString(head[1], "")
		switch {
		case strings.HasPrefix(name, "llvm."):
			return original[name]
		case head[3] != "global", strings.Contains(head[2], "extern"):
			return line
		case original[name] != "" && !strings.Contains(original[name], " = extern"):
			return line
		// The host's code and the device's each have a static variable of this name, so the linker has added a numeric
		// suffix to the host's.
		case name != plainName && original[plainName] != "":
			return "@" + name + " = internal alias i8, ptr @" + plainName
		case strings.Contains(head[2], "thread_local"):
			return "@" + name + " = external thread_local global [0 x i8]"
		}
		return "@" + name + " = external global [0 x i8]"
	})
}

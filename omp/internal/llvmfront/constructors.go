package llvmfront

import (
	"regexp"
	"strings"
)

// A constructor or destructor of C++ has several symbols, such as one for a whole object and one for a base. If it is
// defined outside its class and not under declare target, Clang compiles only one of them for the device. The others
// must then be linked in from a compilation for the host.

var (
	functionHead = regexp.MustCompile(`(?m)^(define|declare) [^@\n]*@(_Z[\w$]+)\(`)
	variantMark  = regexp.MustCompile(`(CI?|D)[012]`)
	variableHead = regexp.MustCompile(`(?m)^@("[^"\n]*"|\S+) = ((?:[a-z_()]+ )*?)(global|constant|alias) .*$`)
	hostVariant  = regexp.MustCompile(`(?m)^define [^\n]*\$Phost[^\n]*\n(?:[^}\n][^\n]*\n|\n)*`)
	renumbered   = regexp.MustCompile(`\.\d+$`)
)

// LacksConstructors reports whether Clang has left out such a symbol of a device's IR.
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

// ForDevice takes a device's IR, and the same with the host's code linked in. It returns the second, but
// without the copies of the host's variables that linking has made, and without the host's lists of constructors.
//
// The host's code calls the variants of functions that are meant for the host. That of omp_is_initial_device is put right.
// With any other, nothing is linked in, so that a region which needs the constructor is refused.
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
		case name != plainName && original[plainName] != "": // both sides have a static variable by that name
			return "@" + name + " = internal alias i8, ptr @" + plainName
		case strings.Contains(head[2], "thread_local"):
			return "@" + name + " = external thread_local global [0 x i8]"
		}
		return "@" + name + " = external global [0 x i8]"
	})
}

package clc

import (
	"fmt"
	"regexp"
	"strings"
)

var (
	// reserved matches the names that OpenCL C, its predefined macros or this package may already use.
	reserved = regexp.MustCompile(`^(_.*|(tf|cl|cles|CLK?|M|FLT|DBL|HALF|FP|POCL)_.*|[A-Z][A-Z0-9_]{2,}|` +
		`(u?(char|short|int|long)|float|double|half|bool|quad)\d*(x\d+)?|(image\w+|sampler|event|size|ptrdiff|u?intptr|queue|ndrange|clk_event|reserve_id)_t|` +
		`global|local|constant|private|generic|kernel|read_only|write_only|read_write|uniform|pipe|complex|imaginary|` +
		`inline|restrict|asm|typeof|linux|unix|true|false|barrier|vec_step|addrspace_cast|kernel_exec|(as|convert)_\w+)$`)
	plainName = regexp.MustCompile(`^[A-Za-z_]\w*$`)
)

// safe turns a name into a valid OpenCL C identifier that is not reserved. Different names give different identifiers.
func safe(name string) string {
	switch {
	case !plainName.MatchString(name):
		var escaped strings.Builder
		for _, c := range []byte(name) {
			if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' {
				escaped.WriteByte(c)
			} else {
				fmt.Fprintf(&escaped, "_%02x", c)
			}
		}
		return "tf_0" + escaped.String()
	case reserved.MatchString(name):
		return "tf__" + name
	}
	return name
}

// names hands out unique names for one scope. None of them shadows a name of an enclosing scope.
type names struct {
	outer *names
	taken map[string]bool
	// tried holds the last number that was put after each name, so that many variables of one name cost no search.
	tried map[string]int
}

func newNames(outer *names) *names {
	return &names{outer: outer, taken: map[string]bool{}, tried: map[string]int{}}
}

func (n *names) has(name string) bool { return n != nil && (n.taken[name] || n.outer.has(name)) }

// unique returns a name like the wanted one that is not yet taken.
func (n *names) unique(wanted string) string {
	wanted = safe(wanted)
	name := wanted
	for n.has(name) {
		n.tried[wanted] = max(n.tried[wanted], 1) + 1
		name = fmt.Sprintf("%s_%d", wanted, n.tried[wanted])
	}
	n.taken[name] = true
	return name
}

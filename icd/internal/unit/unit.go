// Package unit turns what an OpenCL program hands to clBuildProgram, clCompileProgram and
// clLinkProgram into what a daemon builds. It also defines the "binary" that the program gets back.
package unit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/headers"
	"github.com/tofrom-dev/tofrom/internal/wire"
)

// Unit is a source that needs no file, with options from the daemon's allow-list. Both are UTF-8.
type Unit struct {
	Source  string
	Options []string
}

// Header is an input header of clCompileProgram.
type Header struct{ Name, Source string }

// Prepare checks a program's options, and puts the headers that its source includes in place. A header is looked for in
// given, where the first entry with its name wins, then in the current folder, and then in the folders of -I.
//
// The unit compiles as on a device of OpenCL 1.2 that lacks the extensions named in hidden.
//
// An error that does not wrap [ErrOptions] means that the source does not compile.
func Prepare(source, options string, given []Header, hidden []string) (Unit, error) {
	list, folders, err := compilerOptions(options)
	if err != nil {
		return Unit{}, err
	}
	u := Unit{Options: append(asOpenCL12(list, hidden), list...)}
	config := headers.Config{Folders: append([]string{"."}, folders...), Options: u.Options, SelfContained: true, KeepBytes: true}
	for _, header := range given {
		config.Given = append(config.Given, headers.Header{Name: header.Name, Source: untilNUL(header.Source)})
	}
	if u.Source, err = headers.Expand(headers.Unnamed, untilNUL(source), config); err != nil {
		return Unit{}, err
	}
	if len(u.Source) > wire.MaxSource {
		return Unit{}, fmt.Errorf("the source and its headers have %d bytes; the most is %d", len(u.Source), wire.MaxSource)
	}
	for i, option := range u.Options {
		u.Options[i] = headers.EscapeBytes(option)
	}
	return u, nil
}

// asOpenCL12 returns the options to put before the program's own options. They make the compiler of a newer device
// behave like the OpenCL 1.2 device that has been described to the program.
func asOpenCL12(own, hidden []string) []string {
	options := []string{"-U__OPENCL_VERSION__", "-D__OPENCL_VERSION__=120"}
	for _, extension := range hidden {
		if undefineOption.MatchString("-U" + extension) {
			options = append(options, "-U"+extension)
		}
	}
	if !slices.ContainsFunc(own, func(option string) bool { return strings.HasPrefix(option, "-cl-std=") }) {
		options = append(options, "-cl-std=CL1.2")
	}
	return options
}

// untilNUL cuts a source at its first NUL, as a driver written in C would. Programs often pass the size of a buffer as
// the length of the text in it. Text in UTF-16 is full of NULs, and is left whole.
func untilNUL(source string) string {
	if strings.HasPrefix(source, "\xff\xfe") || strings.HasPrefix(source, "\xfe\xff") {
		return source
	}
	text, _, _ := strings.Cut(source, "\x00")
	return text
}

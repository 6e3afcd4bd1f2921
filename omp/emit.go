package omp

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// emitOpenCL implements --emit-opencl: it prints the OpenCL C program of each region in the sources. device is the text
// after the option's name: "" or "=gpu" for a GPU's kernels, and "=cpu" for a CPU's.
func (j *job) emitOpenCL(device string) error {
	if !slices.Contains([]string{"", "=gpu", "=cpu"}, device) {
		return fmt.Errorf("unknown option --emit-opencl%s; want --emit-opencl, or --emit-opencl=cpu", device)
	}
	j.line = j.line.Without("--emit-opencl")
	var modules []*ir.Module
	for _, a := range j.line {
		module, err := j.deviceCode(a)
		if err != nil {
			return err
		}
		if module != nil {
			modules = append(modules, module)
		}
	}
	kernels, err := lowerAll(device == "=cpu", modules...)
	if err != nil {
		return err
	}
	if len(kernels) == 0 {
		return errors.New("the sources hold no target region")
	}
	var programs []string
	for _, k := range kernels {
		text := clc.Print(k).Text
		programs = append(programs, fmt.Sprintf("// The target region at %v\n%s", k.At, text))
	}
	if path := j.line.Output(); path != "" && path != "-" {
		return os.WriteFile(path, []byte(strings.Join(programs, "\n")), 0o666)
	}
	_, err = io.WriteString(j.Stdout, strings.Join(programs, "\n"))
	return err
}

// deviceCode returns the device code of a source, or nil if the argument has none.
func (j *job) deviceCode(a command.Argument) (*ir.Module, error) {
	if j.Language == C {
		t, err := j.translate(&a)
		if t == nil {
			return nil, err
		}
		return t.module, nil
	}
	if !isSource(a) {
		return nil, nil
	}
	if languageOf(a) != j.Language {
		other, err := j.jobFor(a)
		if err != nil {
			return nil, err
		}
		return other.deviceCode(a)
	}
	u, err := j.newUnit(a)
	if err != nil {
		return nil, err
	}
	_, device, err := u.translate()
	if err != nil {
		return nil, err
	}
	return device.Module, nil
}

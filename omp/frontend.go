package omp

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/hostir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/raise"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/toolchain"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// translate runs Clang's or Flang's front end twice, for the host and for the device. It returns the host's LLVM IR and
// the device code in tofrom's intermediate form.
func (u *unit) translate() (*hostir.Module, *raise.Result, error) {
	path, err := u.temporary(u.path, ".bc")
	if err != nil {
		return nil, nil, err
	}
	// The device's front end needs the host's bitcode, but Flang reads the bitcode last of all. So the device's front
	// end is started now, under the OpenMP version most likely to work, and runs in parallel with the host's.
	likely := u.steps.Versions()[0]
	early, err := u.startDevice(likely, withoutExceptions)
	if err != nil {
		return nil, nil, err
	}
	defer early.abandon()
	version, diagnostics, err := u.underSomeVersion(u.ctx, u.steps, u.onHost(u.steps.Host(), u.coverageFiles(), []string{"-o", path}))
	fmt.Fprint(u.Stderr, diagnostics)
	if err != nil {
		return nil, nil, err
	}
	if version != likely {
		early.abandon()
		if early, err = u.startDevice(version, withoutExceptions); err != nil {
			return nil, nil, err
		}
		defer early.abandon()
	}
	opt, err := u.startOpt()
	if err != nil {
		return nil, nil, err
	}
	defer opt.abandon()
	readHost := inBackground(func() (*hostir.Module, error) { return u.readHost(path) })
	device, deviceErr := u.raiseDevice(early, opt, version, path, readHost)
	host, err := readHost()
	return host, device, cmp.Or(err, deviceErr)
}

func (u *unit) readHost(bitcodePath string) (*hostir.Module, error) {
	text, problem, err := u.capture(u.ctx, u.opt, []string{"-S", "-disable-verify", bitcodePath})
	if err != nil {
		fmt.Fprint(u.Stderr, problem)
		return nil, err
	}
	host := hostir.Read(text)
	if triple := host.Triple(); !strings.HasPrefix(triple, "x86_64-") || strings.HasSuffix(triple, "x32") {
		return nil, fmt.Errorf("%s: device code in C++ and Fortran needs an x86-64 host, not %s", u.path, triple)
	}
	if u.steps.Fortran {
		host.NameFiles(u.path)
		if err := host.NoteRectangles(); err != nil {
			return nil, err
		}
		host.CorrectAssignments()
	}
	if err := cmp.Or(host.CheckStrides(), host.CorrectOffsets()); err != nil {
		return nil, err
	}
	host.CompleteCalls()
	if u.steps.AddsLineTable() {
		host.DropLineTable()
	}
	return host, cmp.Or(u.checkRequirements(host), u.checkConcurrentLoops(), u.checkConditions(), u.checkIterators())
}

// The ways in which Clang may treat exceptions when it compiles for the device.
const (
	withoutExceptions  = "-fno-exceptions"
	ignoringExceptions = "-fignore-exceptions"
)

// startDevice starts the front end for the device, which waits for the host's bitcode.
func (u *unit) startDevice(version, exceptions string) (*process, error) {
	words := slices.Concat(u.steps.Device(latePath, u.scratch), u.steps.OpenMP(version), u.openMP(), u.input, []string{"-o", "-"})
	if !u.steps.Fortran {
		words = append(words, exceptions)
	}
	return u.startEarly(u.driver, words)
}

// raiseDevice gives the host's bitcode to the waiting device front end, and translates the LLVM IR that the front end
// prints to tofrom's intermediate form.
func (u *unit) raiseDevice(frontEnd, opt *process, version, bitcodePath string, readHost func() (*hostir.Module, error)) (*raise.Result, error) {
	bitcode, err := os.ReadFile(bitcodePath)
	if err != nil {
		return nil, err
	}
	text, err := frontEnd.finish(string(bitcode), "")
	if err != nil && !u.steps.Fortran {
		// The first attempt used -fno-exceptions, under which Clang reports throw and try in a function only if that
		// function is device code. But a header may require exceptions, and a throw outside any function is always
		// reported. So unless the error is a try in device code, compile again with exceptions parsed but ignored. A
		// throw that a region can reach is then refused when the region is lowered.
		if match := tryOnDevice.FindStringSubmatch(frontEnd.stderr.String()); match != nil {
			return nil, &source.Error{Position: position(match[1], match[2]), Reason: "try cannot run on a device, which has no exceptions"}
		}
		if frontEnd, err = u.startDevice(version, ignoringExceptions); err != nil {
			return nil, err
		}
		text, err = frontEnd.finish(string(bitcode), "")
	}
	if err != nil {
		fmt.Fprint(u.Stderr, tidy(frontEnd.stderr.String()))
		return nil, err
	}
	if !u.steps.Fortran && llvmfront.LacksConstructors(text) {
		if text, err = u.linkConstructors(text, version, bitcodePath); err != nil {
			return nil, err
		}
	}
	hostIR := func() (string, error) {
		host, err := readHost()
		if err != nil {
			return "", err
		}
		return host.String(), nil
	}
	options, placeOf := llvmfront.Options{Math: u.steps.Math(), HostIR: hostIR, Optimize: opt.optimize}, u.kernelPlaces()
	if u.line.Has("-fdo-concurrent-to-openmp=device") {
		options.IsConcurrentLoop = func(kernel string) bool { return isConcurrentLoop(placeOf(kernel)) }
	}
	device, err := llvmfront.Translate(text, options)
	if err != nil {
		return nil, u.located(err)
	}
	if u.steps.Fortran {
		u.nameIncludedFiles(device, placeOf)
	}
	return device, nil
}

// linkConstructors supplies the constructors that Clang has left out of deviceIR. It compiles the source without
// offloading into a "donor" bitcode file, then compiles for the device again with the donor linked in.
func (u *unit) linkConstructors(deviceIR, version, bitcodePath string) (string, error) {
	donor, err := u.temporary(u.path, ".donor.bc")
	if err != nil {
		return "", err
	}
	var linked, problem string
	device, common := u.steps.Device(bitcodePath, u.scratch), slices.Concat(u.steps.OpenMP(version), u.openMP(), u.input, []string{ignoringExceptions})
	for _, words := range [][]string{
		slices.Concat(toolchain.ForHost(device), common, []string{"-o", donor}),
		slices.Concat(device, common, []string{"-Xclang", "-mlink-builtin-bitcode", "-Xclang", donor, "-o", "-"}),
	} {
		if linked, problem, err = u.capture(u.ctx, u.driver, words); err != nil {
			fmt.Fprint(u.Stderr, tidy(problem))
			return "", err
		}
	}
	return llvmfront.ForDevice(deviceIR, linked), nil
}

var tryOnDevice = regexp.MustCompile(`(?m)^(.+):(\d+):\d+: error: cannot use 'try' with exceptions disabled`)

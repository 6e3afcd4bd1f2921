// Package binding matches the values and files of a command line to a kernel's parameters.
package binding

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/arrayfile"
)

// Flags are the NAME=VALUE texts of each flag of "tofrom run".
type Flags struct{ Arg, To, ToFrom, From, Shape []string }

// Arguments are a kernel's, with the files behind them.
type Arguments struct {
	List             []any  // for [client.Device.Target]
	ToDevice, ToHost uint64 // bytes that will move

	results []result
}

type result struct {
	array *arrayfile.Array
	file  *arrayfile.Output
}

// request is what the flags say of one parameter.
type request struct{ value, input, output, shape string }

// Bind reads the inputs and makes sure that the outputs can be written. The caller must call Close.
func Bind(kernel *client.Kernel, flags Flags) (*Arguments, error) {
	var parameters []parameter
	for _, p := range kernel.Parameters() {
		parameters = append(parameters, parameter(p))
	}
	requests, err := sortFlags(parameters, flags)
	if err != nil {
		return nil, err
	}
	var missing []string
	for i, p := range parameters {
		if requests[i] == (request{shape: requests[i].shape}) {
			missing = append(missing, fmt.Sprintf("%s needs %s", p, p.usage()))
		}
	}
	if missing != nil {
		return nil, errors.New(strings.Join(missing, "; "))
	}
	arguments := new(Arguments)
	for i, p := range parameters {
		if err := arguments.add(p, requests[i]); err != nil {
			arguments.Close()
			return nil, fmt.Errorf("argument %s: %w", p.Name, err)
		}
	}
	return arguments, nil
}

func sortFlags(parameters []parameter, flags Flags) ([]request, error) {
	requests := make([]request, len(parameters))
	for _, flag := range []struct {
		name   string
		texts  []string
		fields func(*request) []*string
	}{
		{"arg", flags.Arg, func(r *request) []*string { return []*string{&r.value} }},
		{"to", flags.To, func(r *request) []*string { return []*string{&r.input} }},
		{"tofrom", flags.ToFrom, func(r *request) []*string { return []*string{&r.input, &r.output} }},
		{"from", flags.From, func(r *request) []*string { return []*string{&r.output} }},
		{"shape", flags.Shape, func(r *request) []*string { return []*string{&r.shape} }},
	} {
		for _, text := range flag.texts {
			name, value, _ := strings.Cut(text, "=")
			i := slices.IndexFunc(parameters, func(p parameter) bool { return p.Name == strings.TrimSpace(name) })
			switch {
			case value == "":
				return nil, fmt.Errorf("--%s %s: write NAME=VALUE, for a parameter of %s", flag.name, text, signature(parameters))
			case i < 0:
				return nil, fmt.Errorf("--%s %s: the kernel has no parameter %q; it takes %s", flag.name, text, name, signature(parameters))
			}
			for _, field := range flag.fields(&requests[i]) {
				if *field != "" {
					return nil, fmt.Errorf("--%s %s: %s is given twice", flag.name, text, name)
				}
				*field = value
			}
		}
	}
	return requests, checkOutputsDiffer(requests)
}

func checkOutputsDiffer(requests []request) error {
	seen := map[string]bool{}
	for _, r := range requests {
		if r.output == "" {
			continue
		}
		path, _ := filepath.Abs(r.output)
		resolved, _ := filepath.EvalSymlinks(path) // empty for a new file
		if path = cmp.Or(resolved, path); seen[path] && path != "/dev/null" {
			return fmt.Errorf("two arguments would be written to %s", r.output)
		}
		seen[path] = true
	}
	return nil
}

func (p parameter) usage() string {
	switch {
	case p.isArray() && p.ReadOnly, p.Space == "private" && p.Scalar == "":
		return "--to " + p.Name + "=FILE"
	case p.isArray():
		return "--to, --tofrom or --from " + p.Name + "=FILE"
	case p.Space == "local":
		return "--arg " + p.Name + "=COUNT"
	case p.Space == "private":
		return "--arg " + p.Name + "=VALUE"
	}
	return "a kind of argument that tofrom cannot pass"
}

func (a *Arguments) add(p parameter, r request) (err error) {
	var argument any
	switch {
	case p.isArray() && r.value == "" && (r.output == "" || !p.ReadOnly):
		argument, err = a.mapArray(p, r)
	case p.Space == "local" && r == request{value: r.value}:
		argument, err = localMemory(p, r.value)
	case p.Space == "private" && r == request{value: r.value}:
		argument, err = parseValue(p, r.value)
	case p.Space == "private" && r == request{input: r.input}:
		argument, err = readValue(p, r.input)
	default:
		err = fmt.Errorf("%s takes only %s", p, p.usage())
	}
	a.List = append(a.List, argument)
	return err
}

func (a *Arguments) mapArray(p parameter, r request) (m client.Map, err error) {
	array, err := bindArray(p, r)
	if err != nil {
		return m, err
	}
	memory := client.Raw(unsafe.Pointer(unsafe.SliceData(array.Data)), len(array.Data))
	direction := client.From
	if r.input != "" {
		a.ToDevice += uint64(len(array.Data))
		direction = client.ToFrom
	}
	if r.output == "" {
		return client.To(memory).Named(p.Name), nil
	}
	file, err := arrayfile.Create(r.output)
	if err != nil {
		return m, err
	}
	a.ToHost += uint64(len(array.Data))
	a.results = append(a.results, result{array, file})
	return direction(memory).Named(p.Name), nil
}

func localMemory(p parameter, text string) (m client.LocalMemory, err error) {
	count, err := Sizes(text, 1)
	if err != nil || len(count) != 1 || count[0] > math.MaxInt32 {
		return m, fmt.Errorf("%s takes a number of elements, not %q", p, text)
	}
	return client.Local[byte](count[0] * max(p.Size, 1)), nil
}

func readValue(p parameter, path string) ([]byte, error) {
	array, err := readArray(p, path)
	if err != nil {
		return nil, err
	}
	if len(array.Data) != p.Size {
		return nil, fmt.Errorf("%s has %d bytes of data, but %s takes %d", path, len(array.Data), p, p.Size)
	}
	return array.Data, nil
}

// Save writes every output, and only then replaces any file.
func (a *Arguments) Save() (err error) {
	for _, r := range a.results {
		if err := r.file.Write(r.array); err != nil {
			return err
		}
	}
	for _, r := range a.results {
		err = errors.Join(err, r.file.Commit())
	}
	return err
}

// Close discards the outputs that were not saved.
func (a *Arguments) Close() {
	for _, r := range a.results {
		r.file.Close()
	}
}

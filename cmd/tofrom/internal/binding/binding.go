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

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/arrayfile"
)

// Flags are the NAME=VALUE texts of each flag of "tofrom run".
type Flags struct{ Arg, To, ToFrom, From, Shape []string }

// An Argument has one of Value, LocalSize and Array.
type Argument struct {
	Name      string
	Value     []byte
	LocalSize int
	Array     *arrayfile.Array
	To, From  bool // the ways that Array moves

	output *arrayfile.Output
}

// Arguments are a kernel's, in order.
type Arguments []Argument

// request is what the flags say of one parameter.
type request struct{ value, input, output, shape string }

// Bind reads the inputs and makes sure that the outputs can be written. The caller must call Close.
func Bind(parameters []Parameter, flags Flags) (Arguments, error) {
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
	arguments := make(Arguments, len(parameters))
	for i, p := range parameters {
		if arguments[i], err = bind(p, requests[i]); err != nil {
			arguments.Close()
			return nil, fmt.Errorf("argument %s: %w", p.Name, err)
		}
	}
	return arguments, nil
}

func sortFlags(parameters []Parameter, flags Flags) ([]request, error) {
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
			i := slices.IndexFunc(parameters, func(p Parameter) bool { return p.Name == strings.TrimSpace(name) })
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

func (p Parameter) usage() string {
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

func bind(p Parameter, r request) (a Argument, err error) {
	a.Name = p.Name
	switch {
	case p.isArray() && r.value == "" && (r.output == "" || !p.ReadOnly):
		a.To, a.From = r.input != "", r.output != ""
		if a.Array, err = bindArray(p, r); err == nil && a.From {
			a.output, err = arrayfile.Create(r.output)
		}
	case p.Space == "local" && r == request{value: r.value}:
		a.LocalSize, err = localSize(p, r.value)
	case p.Space == "private" && r == request{value: r.value}:
		a.Value, err = parseValue(p, r.value)
	case p.Space == "private" && r == request{input: r.input}:
		a.Value, err = readValue(p, r.input)
	default:
		err = fmt.Errorf("%s takes only %s", p, p.usage())
	}
	return a, err
}

func localSize(p Parameter, text string) (int, error) {
	count, err := Sizes(text, 1)
	if err != nil || len(count) != 1 || count[0] > math.MaxInt/max(p.Size, 1) {
		return 0, fmt.Errorf("%s takes a number of elements, not %q", p, text)
	}
	return count[0] * max(p.Size, 1), nil
}

func readValue(p Parameter, path string) ([]byte, error) {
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
func (arguments Arguments) Save() error {
	for _, a := range arguments {
		if a.output != nil {
			if err := a.output.Write(a.Array); err != nil {
				return err
			}
		}
	}
	var err error
	for _, a := range arguments {
		if a.output != nil {
			err = errors.Join(err, a.output.Commit())
		}
	}
	return err
}

// Close discards the outputs that were not saved.
func (arguments Arguments) Close() {
	for _, a := range arguments {
		if a.output != nil {
			a.output.Close()
		}
	}
}

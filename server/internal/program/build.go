package program

import (
	"github.com/tofrom-dev/tofrom/internal/buildoption"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// BuildCommand returns the worker's command for a request, without the program's id. It refuses
// sources that are too many or too long, and options that are not allowed.
func BuildCommand(r *pb.BuildRequest) (workerapi.Command, error) {
	c := workerapi.Command{
		Kind: workerapi.Build, Source: r.GetSource(), Options: r.GetOptions(),
		CheckOnly: r.GetCheckOnly(), OpaquePointers: r.GetOpaquePointers(),
	}
	if n := len(r.GetUnits()); n > wire.MaxUnits {
		return c, fault.Limit.Errorf("the program has %d units; the most is %d", n, wire.MaxUnits)
	}
	size := sourceSize(c.Source, c.Options)
	for _, u := range r.GetUnits() {
		c.Units = append(c.Units, workerapi.Unit{Source: u.GetSource(), Options: u.GetOptions()})
		size += sourceSize(u.GetSource(), u.GetOptions())
	}
	if size > wire.MaxSource {
		return c, fault.Limit.Errorf("the source and its options have %d bytes; the most is %d", size, wire.MaxSource)
	}
	if len(c.Units) > 0 && c.Source != "" {
		return c, fault.Invalid.Errorf("a program has a source or units, but not both")
	}
	if err := checkOptions(&c); err != nil {
		return c, fault.Invalid.Errorf("%w", err)
	}
	return c, nil
}

func sourceSize(source string, options []string) int {
	size := len(source)
	for _, option := range options {
		size += len(option) + 1
	}
	return size
}

func checkOptions(c *workerapi.Command) error {
	if len(c.Units) == 0 {
		options, _ := buildoption.CutCachedOnly(c.Options)
		return workerapi.CheckOptions(options)
	}
	for _, u := range c.Units {
		if err := workerapi.CheckOptions(u.Options); err != nil {
			return err
		}
	}
	return workerapi.CheckLinkOptions(c.Options, c.CheckOnly)
}

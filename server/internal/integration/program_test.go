package integration

import (
	"context"
	"fmt"
	"io"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
)

// farAway, as an index of ints, leads from any buffer to an address that no process can have.
const farAway = 1 << 60

// A program is a user of the Go client, with kernels built for its device.
type program struct {
	*client.Device
	conn  *client.Conn
	built *client.Program
}

func startProgram(ctx context.Context, options ...client.Option) (*program, error) {
	conn, err := client.Dial(ctx, append([]client.Option{client.Mandatory(), client.WithOutput(io.Discard)}, options...)...)
	if err != nil {
		return nil, err
	}
	p := &program{Device: conn.DefaultDevice(), conn: conn}
	if p.built, err = p.Build(ctx, kernels); err != nil {
		conn.Close()
		return nil, err
	}
	return p, nil
}

// program connects as a tenant, straight to the daemon unless the options say otherwise.
func (l *lab) program(tenant string, options ...client.Option) *program {
	l.t.Helper()
	p := must(startProgram(l.t.Context(), append([]client.Option{client.WithServer(l.Address), client.WithToken(l.tokens[tenant])}, options...)...))(l.t)
	l.t.Cleanup(func() { p.conn.Close() })
	return p
}

// over is a launch of one of kernels. Work-groups have one size, since PoCL compiles anew for each.
func (p *program) over(kernel string, workItems int) client.Launch {
	k, err := p.built.Kernel(kernel)
	if err != nil {
		panic(err)
	}
	return k.Over(workItems).Local(1)
}

// checkedAdd maps so many ints both ways, adds to them and checks each.
func (p *program) checkedAdd(ctx context.Context, count int, n int32) error {
	x := counting(count)
	if err := p.Target(ctx, p.over("add", count), client.ToFrom(x), n); err != nil {
		return err
	}
	return checkAdded(x, n)
}

func counting(count int) []int32 {
	x := make([]int32, count)
	for i := range x {
		x[i] = int32(i)
	}
	return x
}

func checkAdded(x []int32, n int32) error {
	for i, got := range x {
		if got != int32(i)+n {
			return fmt.Errorf("wrong result: %d + %d gave %d", i, n, got)
		}
	}
	return nil
}

// bounded turns a hang into an error.
func bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

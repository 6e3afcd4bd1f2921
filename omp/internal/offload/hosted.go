package offload

// This file lets a Go program be the host of device code that no shared object holds.

import (
	"context"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

// HostedImage stands for the module of NewHosted in Construct.Region.
const HostedImage uintptr = 1

// NewHosted returns a runtime for one module. The caller keeps ownership of the connection. The module must have no
// variables with static storage, since no linker has given them addresses. The runtime uses ctx for all its work.
func NewHosted(ctx context.Context, conn *client.Conn, module *ir.Module, console printed.Console) (*Runtime, error) {
	r, c := New(console), &connection{Conn: conn}
	r.ctx, r.connect = ctx, func() (*connection, error) { return c, nil }
	for _, d := range conn.Devices() {
		device, err := newDevice(r, c, d)
		if err != nil {
			return nil, err
		}
		c.devices = append(c.devices, device)
	}
	unlinked := &link.Module{Module: module}
	r.modules.Add(unlinked)
	r.images = map[uintptr]*loadedImage{HostedImage: {Module: unlinked, handle: HostedImage}}
	r.generation.Add(1)
	return r, nil
}

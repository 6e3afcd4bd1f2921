package registry

import (
	"context"
	"errors"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/hostdriver"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// discover starts the first worker, and returns its devices and the protections that it lacks.
func (r *Registry) discover(ctx context.Context, c *config.Config) (found []workerapi.Device, missing []string, err error) {
	nodesErr := hostdriver.MakeNodes(ctx)
	// On a daemon without tenants, this worker goes on to be the first session's.
	// With tenants, none of them has had a hand in its folder.
	r.workers.Configure(map[string]supervisor.Options{identity.DefaultTenant: r.openWorkerOptions(c)})
	if found, missing, err = r.workers.Inspect(ctx, identity.DefaultTenant); err != nil {
		return nil, nil, errors.Join(err, nodesErr)
	}
	if nodesErr != nil {
		r.options.Log.Warn("NVIDIA's device nodes could not be made", "cause", nodesErr.Error())
	}
	var vendors []string
	for _, info := range found {
		if info.Type == "gpu" {
			vendors = append(vendors, info.Vendor)
		}
	}
	// An admin who lists the nodes may mean to leave a GPU out.
	if c.Sandbox.Devices == nil {
		for _, cause := range hostdriver.Explain(vendors) {
			r.options.Log.Warn("a GPU is not served", "cause", cause)
		}
	}
	return found, missing, nil
}

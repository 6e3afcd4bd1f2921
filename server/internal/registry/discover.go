package registry

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/hostdriver"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// discover starts the first worker, and notes its devices and the protections that it lacks.
func (r *Registry) discover(ctx context.Context, c *config.Config) (err error) {
	nodesErr := hostdriver.MakeNodes(ctx)
	// On a daemon without tenants, this worker goes on to serve the first session. On a daemon with tenants, its cache
	// folder is one that no tenant has written to.
	r.workers.Configure(map[string]supervisor.Options{identity.DefaultTenant: r.unrestrictedWorkerOptions(c)})
	if r.hardware.Devices, r.hardware.Missing, err = r.workers.Inspect(ctx, identity.DefaultTenant); err != nil {
		return errors.Join(err, nodesErr)
	}
	if nodesErr != nil {
		r.options.Log.Warn("NVIDIA's device nodes could not be made", "cause", nodesErr.Error())
	}
	var vendors []string
	for _, info := range r.hardware.Devices {
		if info.Type == "gpu" {
			vendors = append(vendors, info.Vendor)
		}
	}
	// An admin who lists the device nodes in the sandbox's settings may be leaving a GPU out on purpose.
	if c.Sandbox.Devices == nil {
		for _, cause := range hostdriver.Explain(vendors) {
			r.options.Log.Warn("a GPU is not served", "cause", cause)
		}
	}
	return nil
}

// deviceIdentity holds the properties of a device that must not change while sessions use it.
type deviceIdentity struct {
	Name string
	SVM  bool
}

func (r *Registry) identifyDevices() (identities []deviceIdentity) {
	for _, d := range r.devices {
		identities = append(identities, deviceIdentity{d.Info.Name, d.Info.SVM})
	}
	return identities
}

func compareDevices(found []workerapi.Device, known []deviceIdentity) error {
	if !slices.EqualFunc(found, known, func(d workerapi.Device, k deviceIdentity) bool { return k == deviceIdentity{d.Name, d.SVM} }) {
		return fmt.Errorf("the driver's %d devices are not the %d that it had when the daemon started; restart the daemon", len(found), len(known))
	}
	return nil
}

package registry

import (
	"path/filepath"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
)

// unrestrictedWorkerOptions returns the options with which a daemon without tenants starts its workers. They do not depend on
// the devices, so they also serve for the worker that finds the devices.
func (r *Registry) unrestrictedWorkerOptions(c *config.Config) supervisor.Options {
	options := supervisor.Options{
		Staging: staging.Size,
		Sandbox: sandbox.Policy{Readable: c.Sandbox.Read, Devices: c.Sandbox.Devices, Memory: c.Sandbox.Memory, Hidden: r.secrets(c)},

		WithoutSVM: r.hardware.WithoutSVM,
	}
	if !c.Restricted {
		options.Warm = []int{0}
	}
	return options
}

func (r *Registry) tenantWorkerOptions(c *config.Config, account *tenant.Account) supervisor.Options {
	options := r.unrestrictedWorkerOptions(c)
	for _, d := range r.devices {
		if !account.Allows(d.Number) {
			continue
		}
		options.Memory += d.Info.Memory
		// Only a CPU device is opened ahead. On a GPU, each spare's context would take memory that no quota counts.
		if options.Warm == nil && d.Info.Type == "cpu" {
			options.Warm = []int{d.Number}
		}
	}
	if quota := account.MemoryLimit(); quota > 0 {
		options.Memory = min(options.Memory, quota)
	}
	return options
}

// secrets lists what a worker must not read even where it lies among a driver's files.
func (r *Registry) secrets(c *config.Config) []string {
	// A changed state folder waits for a restart, so the one in use is hidden as well.
	paths := append([]string{r.options.Cache, r.options.State, c.State}, r.cache.fallbackParents...)
	if file, err := filepath.Abs(r.options.Config); err == nil && r.options.Config != "" {
		paths = append(paths, file, filepath.Join(filepath.Dir(file), "ca.key"))
	}
	if c.TLS != nil {
		paths = append(paths, c.TLS.Key)
	}
	return paths
}

// CacheWarnings says what is wrong with the folder of built programs.
func (r *Registry) CacheWarnings() []string { return r.cache.warnings() }

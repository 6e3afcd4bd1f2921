package host

import (
	"path/filepath"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/worker"
)

// openRecipe is how a daemon without tenants starts its workers. It needs no
// knowledge of the devices, so it also starts the worker that finds them.
func (h *Host) openRecipe(c *config.Config) worker.Options {
	recipe := worker.Options{
		Staging:  session.StagingSize,
		CacheDir: filepath.Join(h.options.Cache, identity.DefaultTenant),
		Sandbox:  sandbox.Policy{Readable: c.Sandbox.Read, Devices: c.Sandbox.Devices, Memory: c.Sandbox.Memory, Hidden: h.secrets(c)},
	}
	if !c.Restricted {
		recipe.Warm = []int{0}
	}
	return recipe
}

func (h *Host) tenantRecipe(c *config.Config, account *tenant.Account) worker.Options {
	recipe := h.openRecipe(c)
	recipe.CacheDir = filepath.Join(h.options.Cache, "tenants", account.Name())
	for _, d := range h.devices {
		if !account.Allows(d.number) {
			continue
		}
		recipe.Memory += d.info.Memory
		// On a GPU, every spare's context would take memory that no quota counts.
		if recipe.Warm == nil && d.info.Type == "cpu" {
			recipe.Warm = []int{d.number}
		}
	}
	if quota := account.MemoryLimit(); quota > 0 {
		recipe.Memory = min(recipe.Memory, quota)
	}
	return recipe
}

// secrets lists what a worker must not read even where it lies among a driver's files.
func (h *Host) secrets(c *config.Config) []string {
	paths := []string{h.options.Cache}
	if file, err := filepath.Abs(h.options.Config); err == nil && h.options.Config != "" {
		paths = append(paths, file, filepath.Join(filepath.Dir(file), "ca.key"))
	}
	if c.TLS != nil {
		paths = append(paths, c.TLS.Key)
	}
	return paths
}

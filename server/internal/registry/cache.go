package registry

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/server/internal/identity"
	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
	"github.com/tofrom-dev/tofrom/server/internal/spare"
)

// cache manages the folders in which workers write. Each tenant has a folder under the cache's root, which is created
// again whenever it is missing. Each also has a fallback folder, for times when its own folder cannot be written.
type cache struct {
	root            string // empty if the daemon has no such folder
	configFile      string // an absolute path
	fallbackParents []string
	log             *slog.Logger

	mu sync.Mutex
	// tenants is nil while the daemon serves everyone as the default tenant.
	tenants     map[string]owner
	inherited   map[string]bool   // tenants whose folder may still hold an earlier tenant's programs
	fallbacks   map[string]string // paths, by tenant
	faults      map[string]error  // by tenant: why its folder could not be used when last prepared
	fallbackErr error             // of the latest attempt to get a fallback folder
}

func newCache(options Options) *cache {
	// Abs fails only without a working folder, and then the file could not have been read either.
	configFile, _ := filepath.Abs(options.Config)
	return &cache{
		root: options.Cache, configFile: configFile, fallbackParents: fallbackParents(), log: options.Log,
		inherited: map[string]bool{}, fallbacks: map[string]string{}, faults: map[string]error{},
	}
}

var errNoCache = errors.New("the daemon's user has no home")

// prepare implements spare.PrepareFolders.
func (c *cache) prepare(tenant string) (folders spare.Folders, release func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, known := c.tenants[tenant]; !known && (c.tenants != nil || tenant != identity.DefaultTenant) {
		return folders, func() {} // a reload has removed the tenant
	}
	fallback, err := holdFallback(c.fallbacks[tenant])
	if err != nil {
		fallback, err = newFallback(c.fallbackParents)
	}
	c.fallbackErr, release = err, func() {}
	if err == nil {
		folders.Fallback, c.fallbacks[tenant] = fallback.Name(), fallback.Name()
		release = func() { fallback.Close() }
	}
	folders.Cache = c.prepareOwn(tenant)
	folders.CacheWorks = c.faults[tenant] == nil
	return folders, release
}

// prepareOwn makes the tenant's folder under the root, and records in c.faults whether it can be written. It returns
// even a folder that cannot be written, since the folder may recover while the worker runs. The caller holds c.mu.
func (c *cache) prepareOwn(tenant string) (folder string) {
	var err error
	switch {
	case c.root == "":
		err = errNoCache
	case c.tenants == nil:
		folder = filepath.Join(c.root, identity.DefaultTenant)
	default:
		if err = c.claim(tenant); err == nil {
			folder = c.tenantFolder(tenant)
		}
	}
	if err == nil {
		if err = os.MkdirAll(folder, 0o700); err == nil {
			err = sandbox.TryWriting(folder)
		}
	}
	switch had := c.faults[tenant]; {
	case err != nil && had == nil:
		c.log.Warn("the cache cannot be used", "tenant", tenant, "cause", c.describe(err))
	case err == nil && had != nil:
		c.log.Info("the cache can be used again", "tenant", tenant)
	}
	if c.faults[tenant] = err; err == nil {
		delete(c.faults, tenant)
	}
	return folder
}

// warnings describes the cache's fault, if it has one. The text names no tenant, because every tenant may read it.
// warnings is called often, so it retries a write only in the folders that were faulty when last prepared.
func (c *cache) warnings() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.checkRoot()
	for tenant := range c.faults {
		if err == nil {
			c.prepareOwn(tenant)
			err = c.faults[tenant]
		}
	}
	if err == nil {
		return nil
	}
	return []string{c.describe(err)}
}

func (c *cache) checkRoot() error {
	if c.root == "" {
		return errNoCache
	}
	if err := os.MkdirAll(c.root, 0o700); err != nil {
		return err
	}
	if err := unix.Access(c.root, unix.W_OK); err != nil {
		return err
	}
	return sandbox.CheckRoom(c.root)
}

// describe returns a message about a fault of the cache, with its effect and its remedy. The caller holds c.mu.
func (c *cache) describe(fault error) string {
	problem, remedy := fmt.Sprint("the cache folder ", c.root, " cannot be used"), "mend it, or set cache in the configuration"
	if c.root == "" {
		problem, remedy = "there is no cache folder", "set cache in the configuration"
	}
	effect := "built programs go to a temporary folder and will not outlast the daemon"
	if c.fallbackErr != nil {
		effect = fmt.Sprintf("builds may fail, since there is no temporary folder either (%v)", c.fallbackErr)
	}
	return fmt.Sprintf("%s (%v); %s; %s", problem, withoutPath(fault), effect, remedy)
}

package registry

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/config"
)

const (
	ownerVersion = 1
	// No tenant's name starts with a dot, so these cannot be taken for a tenant's folder.
	ownerPrefix     = ".owner-"
	discardedPrefix = ".discarded-"
)

// owner identifies the tenant whose programs a folder holds. The name alone does not, because a tenant may be removed
// and another added under the same name between two reloads, or while no daemon runs. So a tenant counts as the same
// only as long as it keeps one of its credentials. The record is stored beside the folder, where workers cannot change
// it.
type owner struct {
	Version int `json:"version"`
	// Config tells apart the daemons that share a cache, so that none removes the tenants of another.
	Config      string   `json:"config"`
	Credentials []string `json:"credentials"` // digests
}

func (c *cache) ownerOf(t *config.Tenant) owner {
	o := owner{Version: ownerVersion, Config: c.configFile}
	add := func(kind string, credential any) {
		o.Credentials = append(o.Credentials, fmt.Sprintf("%.16x", sha256.Sum256(fmt.Append(nil, kind, credential))))
	}
	for _, token := range t.Tokens {
		add("token ", token.Hash)
	}
	for _, name := range t.Certificates {
		add("certificate ", name)
	}
	for _, uid := range t.UnixUsers {
		add("user ", uid)
	}
	return o
}

// continues reports whether o is the same tenant as earlier: they share a credential, or neither has any.
func (o owner) continues(earlier owner) bool {
	return len(o.Credentials)+len(earlier.Credentials) == 0 ||
		slices.ContainsFunc(o.Credentials, func(digest string) bool { return slices.Contains(earlier.Credentials, digest) })
}

func (c *cache) tenantFolder(name string) string { return filepath.Join(c.root, "tenants", name) }

// recordedOwner returns the record of a tenant's folder, if a daemon with this configuration file wrote it.
func (c *cache) recordedOwner(tenant string) (o owner, found bool) {
	text, err := os.ReadFile(c.tenantFolder(ownerPrefix + tenant))
	found = err == nil && json.Unmarshal(text, &o) == nil && o.Config == c.configFile
	return o, found
}

// configure takes up the tenants of a configuration, and removes the programs of those that are gone.
func (c *cache) configure(settings *config.Config) {
	var tenants map[string]owner
	if settings.Restricted {
		tenants = map[string]owner{}
	}
	for i := range settings.Tenants {
		tenants[settings.Tenants[i].Name] = c.ownerOf(&settings.Tenants[i])
	}
	c.mu.Lock()
	for name, earlier := range c.tenants {
		if now, stays := tenants[name]; !stays || !now.continues(earlier) {
			c.inherited[name] = true
			delete(c.fallbacks, name)
		}
	}
	if (tenants == nil) != (c.tenants == nil) {
		clear(c.fallbacks) // a tenant that is named "default" is not the default tenant
	}
	c.tenants = tenants
	clear(c.faults)
	if c.root != "" {
		c.settleFolders()
	}
	c.mu.Unlock()

	for _, suffix := range c.namesAfter(discardedPrefix) {
		if err := removeTree(c.tenantFolder(discardedPrefix + suffix)); err != nil {
			c.log.Warn("a removed tenant's programs stay in the cache until the next reload", "cause", err.Error())
		}
	}
}

// settleFolders discards the folders of tenants that are gone, and brings the others' records up to
// date. The caller holds c.mu.
func (c *cache) settleFolders() {
	for _, name := range c.namesAfter(ownerPrefix) {
		if _, stays := c.tenants[name]; stays {
			_ = c.claim(name) // prepareOwn retries this, and reports a failure, before a worker starts
		} else if _, ours := c.recordedOwner(name); ours {
			c.inherited[name] = true
		}
	}
	for name := range c.inherited {
		if err := c.discard(name); err != nil {
			c.log.Warn("a removed tenant's programs stay in the cache, where no tenant gets them", "tenant", name, "cause", err.Error())
		}
	}
}

// namesAfter lists the entries of the tenants folder whose names begin with prefix, and returns the names without it.
func (c *cache) namesAfter(prefix string) (names []string) {
	if c.root == "" {
		return nil
	}
	entries, _ := os.ReadDir(c.tenantFolder("")) // a cache that is missing holds nothing
	for _, entry := range entries {
		if name, ok := strings.CutPrefix(entry.Name(), prefix); ok {
			names = append(names, name)
		}
	}
	return names
}

// claim records the current tenant as the owner of its folder, after discarding the programs of any earlier owner. If
// claim fails, the folder still holds those programs and must not be used. The caller holds c.mu.
func (c *cache) claim(tenant string) error {
	now := c.tenants[tenant]
	earlier, found := c.recordedOwner(tenant)
	if c.inherited[tenant] || found && !now.continues(earlier) {
		if err := c.discard(tenant); err != nil {
			return err
		}
	} else if found && slices.Equal(now.Credentials, earlier.Credentials) {
		return nil
	}
	// Errors are ignored: if the record cannot be written then neither can the folder, and prepareOwn reports that.
	if text, err := json.Marshal(now); err == nil && os.MkdirAll(c.tenantFolder(""), 0o700) == nil {
		_ = os.WriteFile(c.tenantFolder(ownerPrefix+tenant), text, 0o600)
	}
	return nil
}

// discard moves a tenant's folder out of the way in one step, even if a worker still writes in it.
// The caller holds c.mu.
func (c *cache) discard(tenant string) error {
	folder := c.tenantFolder(tenant)
	if _, err := os.Lstat(folder); !errors.Is(err, fs.ErrNotExist) {
		if err := os.Rename(folder, c.tenantFolder(discardedPrefix+rand.Text())); err != nil {
			return err
		}
		c.log.Info("cached programs removed, since their tenant or all its credentials are gone", "tenant", tenant)
	}
	_ = os.Remove(c.tenantFolder(ownerPrefix + tenant)) // a leftover record only causes another discard
	delete(c.inherited, tenant)
	return nil
}

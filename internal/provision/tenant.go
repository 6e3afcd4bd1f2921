package provision

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/tofrom-dev/tofrom/internal/config"
)

// Change is what to do to a tenant.
type Change struct {
	Settings       map[string]string   // by their keys in the file
	Lists          map[string][]string // by their keys in the file
	NewToken       bool
	NewCertificate string    // path of a PEM file to create, with certificate and key
	Expires        time.Time // of the new credentials; zero for never
}

// AddTenant adds a tenant to the configuration at path, which is made if there
// is none. It returns the new token, if the change asks for one.
func AddTenant(path, name string, change Change) (token string, err error) {
	return apply(path, name, change, func(c *config.Config) error {
		if c.Tenant(name) != nil {
			return fmt.Errorf("the tenant %s exists; `tofrom tenant set %[1]s` changes it, and with --new-token gives it another token", name)
		}
		return nil
	})
}

// SetTenant changes a tenant, and returns its new token if the change asks for one.
func SetTenant(path, name string, change Change) (token string, err error) {
	return apply(path, name, change, func(c *config.Config) error { return mustHave(c, path, name) })
}

func mustHave(c *config.Config, path, name string) error {
	if c.Tenant(name) == nil {
		return fmt.Errorf("%s has no tenant %q; `tofrom tenant list` shows those that it has", path, name)
	}
	return nil
}

func apply(path, name string, change Change, check func(*config.Config) error) (token string, err error) {
	wroteCertificate := false
	err = config.Edit(path, func(d *config.Draft) error {
		if err := check(d.Config); err != nil {
			return err
		}
		if err := checkNewUsers(d.Tenant(name), change.Lists["unix_users"]); err != nil {
			return err
		}
		section := d.EditTenant(name)
		for _, key := range slices.Sorted(maps.Keys(change.Settings)) {
			section.Set(key, change.Settings[key])
		}
		for _, key := range slices.Sorted(maps.Keys(change.Lists)) {
			section.SetList(key, change.Lists[key])
		}
		if change.NewToken {
			// The prefix lets secret scanners, and people, tell what it is.
			token = "tofrom_" + strings.ToLower(rand.Text()+rand.Text())
			section.AddToken(config.Token{Hash: config.HashToken(token), Expires: change.Expires})
		}
		if change.NewCertificate == "" {
			return nil
		}
		err := addCertificate(d, section, name, change)
		wroteCertificate = err == nil
		return err
	})
	if err != nil {
		if wroteCertificate {
			err = errors.Join(err, os.Remove(change.NewCertificate))
		}
		return "", err
	}
	return token, nil
}

// checkNewUsers refuses a user name that cannot be looked up, since it is probably mistyped. A name that the tenant old
// already had is accepted, so that a deleted account does not block a change to the list. old may be nil.
func checkNewUsers(old *config.Tenant, names []string) error {
	for _, name := range names {
		name = strings.TrimSpace(name)
		if _, err := config.LookupUser(name); err != nil && (old == nil || !slices.Contains(old.UnknownUsers, name)) {
			return fmt.Errorf("unix_users: %w; give a name or a number", err)
		}
	}
	return nil
}

func addCertificate(d *config.Draft, section config.Section, tenant string, change Change) error {
	if d.TLS == nil || d.TLS.ClientCA == "" {
		return errors.New("client certificates need tls.client_ca in the configuration; `tofrom init` sets it up")
	}
	authority, err := loadAuthority(d.TLS.ClientCA)
	if err != nil {
		return err
	}
	// Each certificate gets a unique name, so that issuing a new certificate cannot make a revoked one valid again.
	name := tenant + "-" + strings.ToLower(rand.Text()[:8])
	pair, err := authority.issueClient(name, change.Expires)
	if err != nil {
		return err
	}
	var names []string
	if old := d.Tenant(tenant); old != nil {
		names = old.Certificates
	}
	section.SetList("certificates", append(names, name))
	return pair.write(change.NewCertificate, change.NewCertificate, 0o600)
}

// RemoveTenant takes a tenant out of the configuration at path, with its settings and credentials.
func RemoveTenant(path, name string) error {
	return config.Edit(path, func(d *config.Draft) error {
		if err := mustHave(d.Config, path, name); err != nil {
			return err
		}
		d.RemoveTenant(name)
		return nil
	})
}

// Revoke removes a credential from a tenant. credential is a token's id or a certificate's name; if it is empty, all
// the tenant's credentials are removed. The tenant's settings stay.
func Revoke(path, name, credential string) error {
	return config.Edit(path, func(d *config.Draft) error {
		if err := mustHave(d.Config, path, name); err != nil {
			return err
		}
		old, section := d.Tenant(name), d.EditTenant(name)
		found := credential == ""
		for _, token := range old.Tokens {
			if credential == "" || credential == token.ID() {
				section.RemoveToken(token)
				found = true
			}
		}
		kept := slices.DeleteFunc(slices.Clone(old.Certificates), func(c string) bool { return credential == "" || c == credential })
		if len(kept) < len(old.Certificates) {
			section.SetList("certificates", kept)
			found = true
		}
		if credential == "" && len(old.UnixUsers)+len(old.UnknownUsers) > 0 {
			section.SetList("unix_users", nil)
		}
		if !found {
			// The message does not include credential, which may be the token itself.
			return fmt.Errorf("the tenant %s has no such token id or certificate name; `tofrom tenant list` shows them", name)
		}
		return nil
	})
}

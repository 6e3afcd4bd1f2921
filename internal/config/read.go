package config

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/tofrom-dev/tofrom/internal/units"
)

const maxWeight = 10000

func (r *reader) config(root *yaml.Node) *Config {
	c := Default()
	// The version comes first, since a later format may have other settings.
	versioned := false
	r.entries(value{Node: root}, func(key *yaml.Node, v value) {
		switch key.Value {
		case "version":
			versioned = true
			if text := scalar(r, v, asText); text != strconv.Itoa(Version) {
				r.fail(v, "this tofrom reads version %d, not %q", Version, text)
			}
		case "tenants":
			c.Restricted = true
		}
	})
	if !versioned {
		r.fail(value{Node: root}, "the file must say \"version: %d\"", Version)
	}
	count := limit(between(0, math.MaxInt32))
	r.fields(value{Node: root}, fields{
		"version":       func(value) {},
		"listen":        many(r, &c.Listen, r.address),
		"tls":           func(v value) { c.TLS = r.tls(v) },
		"cache":         one(r, &c.Cache, r.path),
		"state":         one(r, &c.State, r.path),
		"quantum":       one(r, &c.Quantum, durationBetween(100*time.Microsecond, time.Second)),
		"link_cache":    one(r, &c.LinkCache, units.ParseSize),
		"resume_grace":  one(r, &c.ResumeGrace, durationBetween(time.Millisecond, 24*time.Hour)),
		"idle_timeout":  one(r, &c.IdleTimeout, durationBetween(time.Millisecond, 30*24*time.Hour)),
		"drain_timeout": one(r, &c.DrainTimeout, units.ParseDuration),
		"limits": func(v value) {
			r.fields(v, fields{
				"connections":          one(r, &c.Limits.Connections, count),
				"connections_per_host": one(r, &c.Limits.ConnectionsPerHost, count),
				"sessions":             one(r, &c.Limits.Sessions, count),
				"failed_logins":        one(r, &c.Limits.FailedLogins, count),
			})
		},
		"sandbox": func(v value) {
			r.fields(v, fields{
				"read":    many(r, &c.Sandbox.Read, r.path),
				"devices": many(r, &c.Sandbox.Devices, r.path),
				"memory":  one(r, &c.Sandbox.Memory, units.ParseSize),
				"require": one(r, &c.Sandbox.Require, parseBool),
			})
		},
		"devices": func(v value) { c.WithoutSVM = r.devicesWithoutSVM(v) },
		"tenants": func(v value) {
			r.entries(v, func(name *yaml.Node, v value) { c.Tenants = append(c.Tenants, r.tenant(name, v)) })
		},
	})
	return c
}

func (r *reader) devicesWithoutSVM(v value) []int {
	var numbers []int
	r.entries(v, func(key *yaml.Node, settings value) {
		number, svm := scalar(r, value{key, v.key}, between(0, math.MaxInt16)), true
		r.fields(settings, fields{"svm": one(r, &svm, parseBool)})
		if !svm {
			numbers = append(numbers, number)
		}
	})
	slices.Sort(numbers)
	return numbers
}

func (r *reader) tls(v value) *TLS {
	t := new(TLS)
	r.fields(v, fields{
		"certificate": one(r, &t.Certificate, r.path),
		"key":         one(r, &t.Key, r.path),
		"client_ca":   one(r, &t.ClientCA, r.path),
	})
	if t.Certificate == "" || t.Key == "" {
		r.fail(v, "both certificate and key are needed")
	}
	return t
}

// namePattern restricts a tenant's name, which is also used as the name of a cache folder and as a metric's label.
var namePattern = regexp.MustCompile(`^[\pL\pN][\pL\pN\pM._@-]{0,62}$`)

func checkName(name string) error {
	if !namePattern.MatchString(name) {
		return fmt.Errorf("%q cannot name a tenant: use up to 63 letters, digits and . _ @ -, starting with a letter or digit", name)
	}
	return nil
}

func (r *reader) tenant(name *yaml.Node, v value) Tenant {
	t := Tenant{Name: name.Value, Quota: defaultQuota}
	if err := checkName(t.Name); err != nil {
		r.fail(value{Node: name}, "%v", err)
	}
	r.fields(v, fields{
		"memory":         one(r, &t.Quota.Memory, limit(units.ParseSize)),
		"sessions":       one(r, &t.Quota.Sessions, limit(between(0, math.MaxInt32))),
		"weight":         one(r, &t.Quota.Weight, between(1, maxWeight)),
		"kernel_timeout": one(r, &t.Quota.KernelTimeout, limit(units.ParseDuration)),
		"build_timeout":  one(r, &t.Quota.BuildTimeout, limit(units.ParseDuration)),
		"idle_timeout":   one(r, &t.Quota.IdleTimeout, limit(units.ParseDuration)),
		"admin":          one(r, &t.Admin, parseBool),
		"devices": func(v value) {
			if v.Value != "all" {
				many(r, &t.Quota.Devices, between(0, math.MaxInt16))(v)
			}
		},
		"tokens": func(v value) {
			r.items(v, func(v value) { t.Tokens = append(t.Tokens, r.token(t.Name, v)) })
		},
		"certificates": many(r, &t.Certificates, func(name string) (string, error) {
			return name, r.claim(t.Name, "the certificate name "+name)
		}),
		"unix_users": func(v value) {
			r.items(v, func(v value) { r.unixUser(&t, v) })
		},
	})
	return t
}

// unixUser adds an entry of unix_users to a tenant. A name that cannot be looked up gives only a warning. Accounts are
// deleted, and directory servers fail, without any change to the file, and that must not lock out the other tenants.
func (r *reader) unixUser(t *Tenant, v value) {
	name := scalar(r, v, asText)
	uid, err := LookupUser(name)
	if err != nil {
		t.UnknownUsers = append(t.UnknownUsers, name)
		r.warn(v, "%v, so the entry admits nobody", err)
		return
	}
	t.UnixUsers = append(t.UnixUsers, uid)
	if err := r.claim(t.Name, fmt.Sprint("user ", uid)); err != nil {
		r.fail(v, "%v", err)
	}
}

func (r *reader) token(owner string, v value) (t Token) {
	const hint = "a token is stored as \"sha256:\" and 64 hexadecimal digits; `tofrom tenant set --new-token` makes one"
	hashed := false
	if v.Kind == yaml.MappingNode {
		r.fields(v, fields{
			"expires": one(r, &t.Expires, units.ParseTime),
			"sha256": func(v value) {
				// The error message does not include the value, which may be a token pasted by mistake.
				hash, err := hex.DecodeString(v.Value)
				hashed = err == nil && len(hash) == len(t.Hash)
				copy(t.Hash[:], hash)
			},
		})
	}
	if !hashed {
		r.fail(v, hint)
	}
	if err := r.claim(owner, fmt.Sprintf("the token hash %x", t.Hash)); err != nil {
		r.fail(v, "%v", err)
	}
	return t
}

// claim records that a credential belongs to a tenant. It returns an error if the credential already has an owner.
func (r *reader) claim(tenant, credential string) error {
	if owner, taken := r.owners[credential]; taken {
		return fmt.Errorf("%s already belongs to tenant %s", credential, owner)
	}
	r.owners[credential] = tenant
	return nil
}

// LookupUser returns the number of the user whom an entry of unix_users names.
func LookupUser(name string) (uint32, error) {
	uid, err := strconv.ParseUint(name, 10, 32)
	if err != nil {
		u, lookupErr := user.Lookup(name)
		if _, unknown := errors.AsType[user.UnknownUserError](lookupErr); unknown {
			return 0, fmt.Errorf("this machine has no user %q", name)
		}
		if lookupErr != nil {
			return 0, fmt.Errorf("this machine cannot look up the user %q: %w", name, lookupErr)
		}
		uid, err = strconv.ParseUint(u.Uid, 10, 32)
	}
	return uint32(uid), err
}

func asText(text string) (string, error) { return text, nil }

func (r *reader) path(text string) (string, error) {
	if strings.HasPrefix(text, "~") {
		return "", errors.New("~ is not expanded; write the whole path")
	}
	if filepath.IsAbs(text) {
		return text, nil
	}
	return filepath.Join(r.folder, text), nil
}

func (r *reader) address(text string) (Address, error) {
	a, err := ParseAddress(text)
	if a.Network == "unix" {
		a.Name, err = r.path(a.Name)
	}
	return a, err
}

func durationBetween(low, high time.Duration) func(string) (time.Duration, error) {
	return func(text string) (time.Duration, error) {
		d, err := units.ParseDuration(text)
		if err == nil && (d < low || d > high) {
			err = fmt.Errorf("%q is not from %v to %v", text, low, high)
		}
		return d, err
	}
}

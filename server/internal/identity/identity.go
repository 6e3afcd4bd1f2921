// Package identity decides who a caller is: by bearer token, client certificate
// or Unix user, in that order. It also bounds connections and failed logins.
package identity

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// DefaultTenant is everyone's tenant on a daemon that has none configured.
const DefaultTenant = "default"

// Identity is who a caller is.
type Identity struct {
	Tenant     string // empty for an admin who is no tenant
	Admin      bool
	Credential string    // describes the credential for logs, and holds no secret
	Expires    time.Time // zero for never
	Peer       string

	proof proof
}

// proof is the credentials that a caller presented. An Identity keeps them so that they can be checked again after a
// reload.
type proof struct {
	hasToken, hasCertificate, hasUser bool

	token              [sha256.Size]byte
	certificate        string
	certificateExpires time.Time
	uid                uint32
}

type contextKey struct{}

// From returns the identity of the caller whose RPC has this context. It is the
// zero Identity for the health service, which needs none.
func From(ctx context.Context) Identity {
	id, _ := ctx.Value(contextKey{}).(Identity)
	return id
}

// directory maps the credentials of one configuration to their tenants.
type directory struct {
	restricted   bool
	tokens       map[[sha256.Size]byte]tokenOwner
	certificates map[string]*config.Tenant
	users        map[uint32]*config.Tenant
}

type tokenOwner struct {
	*config.Tenant
	token config.Token
}

func newDirectory(c *config.Config) *directory {
	d := &directory{
		restricted:   c.Restricted,
		tokens:       map[[sha256.Size]byte]tokenOwner{},
		certificates: map[string]*config.Tenant{},
		users:        map[uint32]*config.Tenant{},
	}
	for i := range c.Tenants {
		t := &c.Tenants[i]
		for _, token := range t.Tokens {
			d.tokens[token.Hash] = tokenOwner{t, token}
		}
		for _, name := range t.Certificates {
			d.certificates[name] = t
		}
		for _, uid := range t.UnixUsers {
			d.users[uid] = t
		}
	}
	return d
}

// identify checks only the credential with the highest precedence. A bad token fails even beside a good certificate,
// since the caller could otherwise silently spend another tenant's quota.
func (d *directory) identify(p proof, now time.Time) (Identity, error) {
	id := Identity{proof: p}
	var owner *config.Tenant
	switch {
	case !d.restricted:
		id.Tenant, id.Admin, id.Credential = DefaultTenant, true, "none needed"
		return id, nil
	case p.hasToken:
		entry, known := d.tokens[p.token]
		if !known {
			return id, fault.Unauthenticated.Errorf("the token is unknown or has been revoked (a new one works once the daemon has been reloaded)")
		}
		owner, id.Credential, id.Expires = entry.Tenant, "token "+entry.token.ID(), entry.token.Expires
	case p.hasCertificate:
		owner, id.Credential, id.Expires = d.certificates[p.certificate], fmt.Sprintf("certificate %q", p.certificate), p.certificateExpires
	case p.hasUser:
		owner, id.Credential = d.users[p.uid], fmt.Sprint("Unix user ", p.uid)
		// Root and the daemon's own user are admins, since they could rewrite the configuration anyway.
		id.Admin = p.uid == 0 || int(p.uid) == os.Geteuid()
	default:
		return id, fault.Unauthenticated.Errorf("this daemon needs a login: run `tofrom login` or set TOFROM_TOKEN")
	}
	switch {
	case !id.Expires.IsZero() && !now.Before(id.Expires):
		return id, fault.Unauthenticated.Errorf("%s expired at %s", id.Credential, id.Expires.UTC().Format(time.RFC3339))
	case owner != nil:
		id.Tenant, id.Admin = owner.Name, id.Admin || owner.Admin
	case !id.Admin:
		return id, id.noTenant()
	}
	return id, nil
}

func (id Identity) noTenant() error {
	return fault.Unauthenticated.Errorf("%s belongs to no tenant: run `tofrom login` or set TOFROM_TOKEN", id.Credential)
}

func bearerToken(authorization string) string {
	scheme, token, _ := strings.Cut(strings.TrimSpace(authorization), " ")
	if !strings.EqualFold(scheme, "bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

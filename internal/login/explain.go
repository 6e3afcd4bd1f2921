package login

import (
	"maps"
	"slices"
	"strings"
)

// Explain returns the cause of a failure to connect without gRPC's wrapping, and
// what to do about it. If the connection to address goes through a proxy, it names
// the proxy and the way round it. gRPC reports such failures only as text.
func Explain(address string, err error) string {
	text := strings.TrimPrefix(err.Error(), `connection error: desc = `)
	text = strings.TrimPrefix(strings.Trim(text, `"`), "transport: ")
	cause, whileDialing := strings.CutPrefix(text, "Error while dialing: ")
	if Proxy(address) == "" {
		return cause + advice(address, text)
	}
	if whileDialing {
		return blameProxy(address, cause) // the failure happened before the daemon was reached
	}
	return blameProxy(address, cause+advice(address, text))
}

func advice(address, text string) string {
	switch {
	case strings.Contains(text, "unknown authority"):
		return "; get the daemon's ca.crt from its admin, and give it to `tofrom login --ca` or in TOFROM_CA"
	case strings.Contains(text, "certificate is valid for"), strings.Contains(text, "doesn't contain any IP SANs"):
		return "; use a name that the daemon's certificate has"
	case strings.Contains(text, "tls: expired certificate"):
		return "; your client certificate has expired, so ask the admin for a new one"
	case strings.Contains(text, "certificate has expired or is not yet valid"):
		return "; check this machine's clock, or have the admin renew the daemon's certificate"
	case strings.Contains(text, "does not look like a TLS handshake"):
		return "; the daemon has no TLS, and without it a token goes no further than loopback and TOFROM_CA must be unset"
	case strings.Contains(text, "server preface"), strings.Contains(text, "broken pipe"), strings.Contains(text, "connection reset"):
		return "; the daemon may need TLS (run `tofrom login --ca` or set TOFROM_CA), or be at its limit of connections" + otherLogins(address)
	}
	return ""
}

// otherLogins points out the saved logins if none is for this address. One may be for the same daemon by another name.
func otherLogins(address string) string {
	f, err := Load()
	if err != nil || len(f.Servers) == 0 {
		return ""
	}
	if _, saved := f.Servers[Normalize(address)]; saved {
		return ""
	}
	return "; you are logged in to " + strings.Join(slices.Sorted(maps.Keys(f.Servers)), " and ") + ", but not under this address"
}

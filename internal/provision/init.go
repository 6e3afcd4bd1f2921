// Package provision does the admin's work on a configuration: it makes
// certificates and tokens, and adds, changes, revokes and removes tenants.
package provision

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/config"
)

// Site is what Init has set up.
type Site struct {
	Authority string   // path of the certificate that users need
	Hosts     []string // names by which they may reach the daemon
	Listen    []string
}

var hostPattern = regexp.MustCompile(`^(\*\.)?[A-Za-z0-9_.-]+$`)

// Init gives the configuration at path, which may be new, a server certificate for hosts and for this machine's own
// names, signed by a private authority. An authority that is already in the folder is used again, so that users can
// keep trusting it.
//
// If listen is empty, the file's addresses are kept, and if none of them is TCP, an address for all interfaces is
// added. Otherwise listen replaces the file's addresses, except that the file's Unix sockets are kept unless listen has
// one, since admins connect through them.
func Init(path string, hosts, listen []string) (*Site, error) {
	for _, host := range hosts {
		if net.ParseIP(host) == nil && !hostPattern.MatchString(host) {
			return nil, fmt.Errorf("%q is not a host name or an IP address; give no port", host)
		}
	}
	for _, address := range listen {
		if _, err := config.ParseAddress(address); err != nil {
			return nil, err
		}
	}
	in := func(name string) string { return filepath.Join(filepath.Dir(path), name) }
	site := &Site{Authority: in("ca.crt"), Hosts: withOwnNames(hosts), Listen: listen}
	return site, config.Edit(path, func(d *config.Draft) error {
		for _, file := range []string{in("server.crt"), in("server.key")} {
			if exists(file) {
				return fmt.Errorf("%s exists; to make a new certificate, remove server.crt and server.key first", file)
			}
		}
		if d.TLS != nil && exists(d.TLS.Certificate) {
			return fmt.Errorf("%s already has the certificate %s", path, d.TLS.Certificate)
		}
		authority, err := authorityAt(site.Authority, in("ca.key"), site.Hosts[0])
		if err != nil {
			return err
		}
		server, err := authority.issueServer(site.Hosts)
		if err != nil {
			return err
		}
		if len(listen) > 0 {
			site.Listen = replaceAddresses(d, listen)
		} else {
			site.Listen = ensureTCP(d)
		}
		tls := d.Root().Section("tls")
		tls.Set("certificate", "server.crt")
		tls.Set("key", "server.key")
		if d.TLS == nil || d.TLS.ClientCA == "" {
			tls.Set("client_ca", "ca.crt")
		}
		d.Root().Section("tenants")
		return server.write(in("server.crt"), in("server.key"), config.DaemonFileMode(path))
	})
}

// replaceAddresses sets the file's addresses to listen, plus the file's Unix sockets if listen has none. It returns the
// new list.
func replaceAddresses(d *config.Draft, listen []string) []string {
	isSocket := func(address string) bool { return strings.HasPrefix(address, "unix:") }
	if !slices.ContainsFunc(listen, isSocket) {
		listen = slices.Concat(listen, slices.DeleteFunc(d.Root().List("listen"), func(address string) bool { return !isSocket(address) }))
	}
	d.Root().SetList("listen", listen)
	return listen
}

// ensureTCP adds a TCP address for all interfaces if the file has no TCP address. It returns the file's addresses.
func ensureTCP(d *config.Draft) (addresses []string) {
	const everywhere = ":7640"
	for _, address := range d.Listen {
		addresses = append(addresses, address.String())
	}
	if slices.ContainsFunc(d.Listen, func(a config.Address) bool { return a.Network == "tcp" }) {
		return addresses
	}
	d.Root().Append("listen", everywhere)
	return append(addresses, everywhere)
}

func authorityAt(certificatePath, keyPath, name string) (*keyPair, error) {
	if exists(certificatePath) {
		return loadAuthority(certificatePath)
	}
	authority, err := newAuthority(name)
	if err != nil {
		return nil, err
	}
	return authority, authority.write(certificatePath, keyPath, 0o600)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func withOwnNames(given []string) (hosts []string) {
	names := slices.Clone(given)
	if name, err := os.Hostname(); err == nil && hostPattern.MatchString(name) {
		names = append(names, name)
	}
	addresses, _ := net.InterfaceAddrs() // on failure, the host names are enough
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && network.IP.IsGlobalUnicast() {
			names = append(names, network.IP.String())
		}
	}
	for _, name := range append(names, "localhost", "127.0.0.1", "::1") {
		if !slices.Contains(hosts, name) {
			hosts = append(hosts, name)
		}
	}
	return hosts
}

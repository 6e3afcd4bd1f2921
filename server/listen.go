package server

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/login"
)

// Addresses returns the addresses at which the daemon listens, in the order in which they were configured. Where port 0
// was configured, the result has the port that the system chose.
func (s *Server) Addresses() (addresses []string) {
	for _, listener := range s.listeners {
		addresses = append(addresses, addressOf(listener))
	}
	return addresses
}

func addressOf(listener net.Listener) string {
	return config.Address{Network: listener.Addr().Network(), Name: listener.Addr().String()}.String()
}

func (s *Server) listen() error {
	addresses, err := s.plan()
	if err != nil {
		return err
	}
	for _, address := range addresses {
		listener, err := bind(address)
		if err != nil {
			return fmt.Errorf("cannot listen at %s: %w", address, err)
		}
		s.listeners = append(s.listeners, listener)
		s.undo = append(s.undo, func() { listener.Close() })
	}
	return nil
}

// plan returns the addresses to listen at, and an error if checkExposure refuses them.
func (s *Server) plan() (addresses []config.Address, err error) {
	for _, text := range s.options.Listen {
		address, err := config.ParseAddress(text)
		if err != nil {
			return nil, err
		}
		addresses = append(addresses, address)
	}
	if len(addresses) == 0 {
		addresses = append(addresses, s.config.Listen...)
	}
	if len(addresses) == 0 {
		addresses = localAddresses()
	}
	for i, address := range addresses {
		if address.Network != "tcp" {
			continue
		}
		// Resolve the name only once, so that the address checked for exposure is the address that is bound.
		resolved, err := net.ResolveTCPAddr("tcp", address.Name)
		if err != nil {
			return nil, fmt.Errorf("cannot listen at %s: %w", address, err)
		}
		addresses[i].Name = resolved.String()
		if !resolved.IP.IsLoopback() {
			s.exposed = append(s.exposed, address)
		}
	}
	return addresses, s.checkExposure(s.config)
}

// localAddresses returns the default addresses: loopback, and the system-wide socket if this user may create it.
func localAddresses() []config.Address {
	addresses := []config.Address{{Network: "tcp", Name: "127.0.0.1:" + login.DefaultPort}}
	folder := filepath.Dir(login.SystemSocket)
	if unix.Access(folder, unix.W_OK) == nil || unix.Access(filepath.Dir(folder), unix.W_OK) == nil {
		addresses = append(addresses, config.Address{Network: "unix", Name: login.SystemSocket})
	}
	return addresses
}

// checkExposure refuses a configuration under which strangers could run code or read tokens.
func (s *Server) checkExposure(c *config.Config) error {
	var lacks []string
	if c.TLS == nil {
		lacks = append(lacks, "TLS")
	}
	if !c.Restricted {
		lacks = append(lacks, "tenants")
	}
	if len(s.exposed) == 0 || len(lacks) == 0 {
		return nil
	}
	without := strings.Join(lacks, " and ")
	if !s.options.Insecure {
		return fmt.Errorf("refusing to listen at %s, beyond loopback, without %s: "+
			"`tofrom init` and `tofrom tenant add` set them up, or --insecure takes the risk", s.exposed[0], without)
	}
	s.options.Log.Warn("listening beyond loopback without "+without, "address", s.exposed[0].String())
	return nil
}

func bind(address config.Address) (net.Listener, error) {
	if address.Network == "tcp" {
		return net.Listen("tcp", address.Name)
	}
	path, err := filepath.Abs(address.Name)
	if err != nil {
		return nil, err
	}
	if limit := len(unix.RawSockaddrUnix{}.Path) - 1; len(path) > limit {
		return nil, fmt.Errorf("a socket's path has at most %d bytes, and this one has %d", limit, len(path))
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	if err := removeStaleSocket(path); err != nil {
		return nil, err
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	// As on loopback, any local user may connect. The permissions of the socket's folder can restrict that.
	if err := os.Chmod(path, 0o666); err != nil {
		listener.Close()
		return nil, err
	}
	return listener, nil
}

// removeStaleSocket removes the socket at path if no process listens on it. It refuses any other kind of file.
func removeStaleSocket(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return errors.New("a file that is not a socket is in the way")
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		conn.Close()
		return errors.New("another process is listening there")
	}
	if !errors.Is(err, unix.ECONNREFUSED) {
		return err
	}
	return os.Remove(path)
}

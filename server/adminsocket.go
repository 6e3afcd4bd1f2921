package server

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/login"
)

// listenForAdmin gives a daemon with tenants a Unix socket if it has none. The daemon's own user is
// an admin only there, and the command line finds the socket by itself. The daemon can serve its
// tenants without it, so a failure is only logged.
func (s *Server) listenForAdmin() {
	if !s.config.Restricted || slices.ContainsFunc(s.listeners, func(l net.Listener) bool { return l.Addr().Network() == "unix" }) {
		return
	}
	folder := login.AdminSocketFolder()
	listener, err := bindPrivately(folder, adminSocketName(s.listeners[0].Addr().(*net.TCPAddr)))
	if err != nil {
		s.options.Log.Warn("there is no socket for the admin; add a Unix socket to listen, or make a tenant an admin", "cause", err.Error())
		return
	}
	s.listeners = append(s.listeners, listener)
	s.undo = append(s.undo, removeAdminFolder, func() { listener.Close() })
}

// removeAdminFolder does nothing while another daemon has a socket there.
func removeAdminFolder() { _ = os.Remove(login.AdminSocketFolder()) }

// adminSocketName comes from the daemon's TCP address, which no other daemon has and its admin knows.
func adminSocketName(address *net.TCPAddr) string {
	name := strconv.Itoa(address.Port) + ".sock"
	if address.IP.IsUnspecified() {
		return name
	}
	return address.IP.String() + "-" + name
}

func bindPrivately(folder, name string) (net.Listener, error) {
	if err := os.Mkdir(folder, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	if err := config.CheckPrivateFolder(folder); err != nil {
		return nil, err
	}
	// Daemons that were killed have left their sockets behind.
	sockets, _ := filepath.Glob(filepath.Join(folder, "*.sock"))
	for _, path := range sockets {
		_ = removeStaleSocket(path) // it refuses those of daemons that run
	}
	return net.Listen("unix", filepath.Join(folder, name))
}

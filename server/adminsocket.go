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

// listenForAdmin adds a Unix socket to a daemon that has tenants but listens only on TCP. The daemon's own user counts
// as an admin only on a Unix socket, and the command line finds this socket without configuration. The daemon can serve
// its tenants without the socket, so a failure is only logged.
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

// removeAdminFolder removes the folder of admin sockets, unless another daemon still has a socket in it.
func removeAdminFolder() { _ = os.Remove(login.AdminSocketFolder()) }

// adminSocketName derives the socket's name from the daemon's TCP address, which is unique and known to the admin.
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
	// Remove the sockets that killed daemons have left behind.
	sockets, _ := filepath.Glob(filepath.Join(folder, "*.sock"))
	for _, path := range sockets {
		_ = removeStaleSocket(path) // fails for the socket of a running daemon, which must stay
	}
	return net.Listen("unix", filepath.Join(folder, name))
}

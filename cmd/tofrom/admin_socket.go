package main

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/login"
)

// localDaemon returns the daemon to use when the user has named none: the system's daemon, or else the daemon that
// this user has started.
func localDaemon() (string, error) {
	switch sockets := adminSockets(); {
	case len(sockets) == 0, systemDaemonListens():
		return login.SystemSocket, nil
	case len(sockets) == 1:
		return "unix:" + sockets[0], nil
	default:
		return "", fmt.Errorf("you run several daemons on this machine; name one with %s", serverSettings(sockets))
	}
}

// adminSockets returns the paths of the admin sockets on this machine. The sockets of daemons that this user has
// started come first, and the system's socket last.
func adminSockets() []string {
	var paths []string
	if folder := login.AdminSocketFolder(); config.CheckPrivateFolder(folder) == nil {
		paths, _ = filepath.Glob(filepath.Join(folder, "*.sock")) // the pattern is well formed
	}
	return slices.DeleteFunc(append(paths, login.SystemSocket), func(path string) bool {
		conn, err := net.Dial("unix", path)
		if err == nil {
			conn.Close()
		}
		return err != nil
	})
}

func serverSettings(sockets []string) string {
	return "TOFROM_SERVER=unix:" + strings.Join(sockets, " or TOFROM_SERVER=unix:")
}

// mayBeAdmin reports whether a user whose login has failed may have meant to act as an admin. Most failed logins are
// only expired tokens, and those users need no advice on becoming an admin.
func mayBeAdmin(address string) bool {
	return strings.HasPrefix(address, "unix:") || slices.ContainsFunc(adminSockets(), func(path string) bool {
		return path != login.SystemSocket || os.Geteuid() == 0
	})
}

// howToBeAdmin advises a user whom the daemon at address has refused.
func howToBeAdmin(address string) string {
	sockets := adminSockets()
	if path, ok := strings.CutPrefix(address, "unix:"); ok {
		sockets = []string{path}
	}
	if len(sockets) == 0 {
		return "log in as a tenant that has `tofrom tenant set --admin`, or run the command on the daemon's machine " +
			"as its user, with TOFROM_SERVER naming the Unix socket that `tofrom serve` printed"
	}
	advice := "to act as the admin of a daemon on this machine, run the command with " + serverSettings(sockets)
	if slices.ContainsFunc(sockets, func(path string) bool { return filepath.Dir(path) != login.AdminSocketFolder() }) {
		advice += " as root or as the daemon's user"
	}
	// If a token is sent, the daemon authenticates by the token, even when the caller is the daemon's own user.
	if os.Getenv("TOFROM_TOKEN") != "" {
		advice += ", and without TOFROM_TOKEN"
	}
	if saved, err := login.Load(); err == nil {
		for _, path := range sockets {
			if saved.Servers["unix:"+path].Token != "" {
				advice += ", after `tofrom logout unix:" + path + "`"
			}
		}
	}
	return advice
}

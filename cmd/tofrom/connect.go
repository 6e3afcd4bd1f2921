package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/private"
	"github.com/tofrom-dev/tofrom/internal/login"
)

// credentialVariables are the environment variables that hold the login for another server. They must not be used with
// a private daemon.
var credentialVariables = []string{"TOFROM_TOKEN", "TOFROM_CA", "TOFROM_CERT", "TOFROM_KEY"}

const startingPrivateDaemon = "tofrom: no daemon is named, and none is at " + login.SystemSocket + "; starting a private one"

// withDevices calls use with a connection to the daemons that a program would find. If no daemon is named and none
// runs on this machine, withDevices starts a private daemon. The context ends when the user interrupts.
func withDevices(cmd *cobra.Command, use func(context.Context, *client.Conn) error) error {
	ctx, stop := interruptible(cmd.Context())
	defer stop()
	named, err := login.DefaultServer()
	if err != nil {
		return err
	}
	var conn *client.Conn
	if named != "" || hasSystemSocket() {
		conn, err = client.Dial(ctx, client.Mandatory())
		if err != nil && (named != "" || !errors.Is(err, client.ErrUnreachable)) {
			return err
		}
	}
	if conn == nil {
		fmt.Fprintln(cmd.ErrOrStderr(), startingPrivateDaemon)
		daemon, err := private.Start(ctx)
		if err != nil {
			return err
		}
		defer daemon.Close()
		for _, name := range credentialVariables {
			_ = os.Unsetenv(name) // never fails on Unix
		}
		if conn, err = client.Dial(ctx, client.Mandatory(), client.WithServer(daemon.Address)); err != nil {
			return err
		}
	}
	if err = use(ctx, conn); err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return errors.Join(err, conn.Close())
}

func hasSystemSocket() bool {
	_, err := os.Stat(login.SystemSocket)
	return err == nil
}

// systemDaemonListens reports whether a daemon listens on the system's socket. The socket file alone proves nothing,
// since a dead daemon may have left it behind.
func systemDaemonListens() bool {
	conn, err := net.Dial("unix", login.SystemSocket)
	if err == nil {
		conn.Close()
	}
	return err == nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/status"

	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const adminTimeout = 30 * time.Second

// adminClient has the RPCs that inspect and control a daemon.
type adminClient struct {
	pb.AdminServiceClient
	pb.LabServiceClient
}

type adminCall[T any] func(context.Context, adminClient) (T, error)

// callDaemon makes one call to the daemon that a client program would use.
func callDaemon[T any](ctx context.Context, call adminCall[T]) (result T, err error) {
	conn, err := dialDefaultAdmin()
	if err != nil {
		return result, err
	}
	defer conn.Close()
	return callAdmin(ctx, conn, call)
}

// adminConn is a connection to one daemon's admin service.
type adminConn struct {
	*grpc.ClientConn
	address   string
	isDefault bool // the user did not name the daemon on the command line
}

func dialDefaultAdmin() (*adminConn, error) {
	address, err := login.DefaultServer()
	if err != nil {
		return nil, err
	}
	if strings.Contains(address, ",") {
		return nil, fmt.Errorf("TOFROM_SERVER lists several daemons (%s); set it to the one that you mean", address)
	}
	if address == "" {
		if address, err = localDaemon(); err != nil {
			return nil, err
		}
	}
	address = login.Normalize(address)
	credentials, err := login.Find(address)
	if err != nil {
		return nil, err
	}
	conn, err := dialAdmin(address, credentials)
	if err == nil {
		conn.isDefault = true
	}
	return conn, err
}

func dialAdmin(address string, credentials login.Credentials) (*adminConn, error) {
	options, err := credentials.DialOptions(address, nil)
	if err != nil {
		return nil, err
	}
	target := address
	if !strings.HasPrefix(address, "unix:") {
		target = "passthrough:///" + address
	}
	conn, err := grpc.NewClient(target, options...)
	if err != nil {
		return nil, err
	}
	return &adminConn{ClientConn: conn, address: address}, nil
}

func callAdmin[T any](ctx context.Context, conn *adminConn, call adminCall[T]) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, adminTimeout)
	defer cancel()
	result, err := call(ctx, conn.client())
	return result, conn.explain(err)
}

func (c *adminConn) client() adminClient {
	return adminClient{pb.NewAdminServiceClient(c), pb.NewLabServiceClient(c)}
}

// explain converts a call's error into an error with a class and a message that a user can act on.
func (c *adminConn) explain(err error) error {
	if status.Code(err) == codes.Unimplemented {
		return fault.Unsupported.Errorf("the daemon at %s is of an earlier release, which lacks this command; restart it with the new binary", c.address)
	}
	// If a proxy never answers, the only symptom is that the call times out while it waits to connect.
	stalled := status.Code(err) == codes.DeadlineExceeded && c.GetState() != connectivity.Ready
	if stalled {
		err = errors.New("there was no answer in time")
	} else {
		err = fault.FromStatus(err)
	}
	switch class := fault.ClassOf(err); {
	case stalled, class == fault.Unreachable:
		return fault.Unreachable.Errorf("cannot reach %s: %s", c.address, login.Explain(c.address, err))
	case class == fault.Permission, class == fault.Unauthenticated && c.isDefault && mayBeAdmin(c.address):
		return class.Errorf("%w; %s", err, howToBeAdmin(c.address))
	}
	return err
}

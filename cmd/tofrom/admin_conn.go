package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const adminTimeout = 30 * time.Second

// adminClient has the calls that show and steer a daemon.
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
	address string
}

func dialDefaultAdmin() (*adminConn, error) {
	address, err := login.DefaultServer()
	if err != nil {
		return nil, err
	}
	if strings.Contains(address, ",") {
		return nil, fmt.Errorf("TOFROM_SERVER lists several daemons (%s); set it to the one that you mean", address)
	}
	address = login.Normalize(cmp.Or(address, login.SystemSocket))
	credentials, err := login.Find(address)
	if err != nil {
		return nil, err
	}
	return dialAdmin(address, credentials)
}

func dialAdmin(address string, credentials login.Credentials) (*adminConn, error) {
	options, err := credentials.DialOptions(address)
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
	return &adminConn{conn, address}, nil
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

// explain gives the error of a call its class, and words that a user can act on.
func (c *adminConn) explain(err error) error {
	if status.Code(err) == codes.Unimplemented {
		return fault.Unsupported.Errorf("the daemon at %s is of an earlier release, which lacks this command; restart it with the new binary", c.address)
	}
	if err = fault.FromStatus(err); fault.ClassOf(err) == fault.Unreachable {
		return fault.Unreachable.Errorf("cannot reach %s: %s", c.address, login.Explain(c.address, err))
	}
	return err
}

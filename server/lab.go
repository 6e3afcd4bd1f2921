package server

import (
	"context"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
)

// lab answers the RPCs of LabService.
type lab struct {
	pb.UnimplementedLabServiceServer
	server *Server
}

func mustBeAdmin(ctx context.Context, action string) error {
	if caller := identity.From(ctx); !caller.Admin {
		return fault.Permission.Errorf("only an admin may %s the daemon, and tenant %s is none", action, caller.Tenant)
	}
	return nil
}

// authorize lets only an admin take an action, and logs who has taken it.
func (l lab) authorize(ctx context.Context, action string) error {
	if err := mustBeAdmin(ctx, action); err != nil {
		return err
	}
	caller := identity.From(ctx)
	l.server.options.Log.Info("asked to "+action, "by", caller.Tenant, "credential", caller.Credential, "peer", caller.Peer)
	return nil
}

func (l lab) Reload(ctx context.Context, _ *pb.ReloadRequest) (*pb.ReloadResponse, error) {
	if err := l.authorize(ctx, "reload"); err != nil {
		return nil, err
	}
	verdict, err := l.server.reload()
	if err != nil {
		return nil, fault.Invalid.Errorf("the configuration was refused, and the old one stays in force: %w", err)
	}
	return verdict, nil
}

func (l lab) Upgrade(_ *pb.UpgradeRequest, rpc pb.LabService_UpgradeServer) error {
	if err := l.authorize(rpc.Context(), "upgrade"); err != nil {
		return err
	}
	return l.server.upgrade(rpc.Context(), rpc.Send)
}

func (l lab) GetUpgrade(ctx context.Context, request *pb.GetUpgradeRequest) (*pb.GetUpgradeResponse, error) {
	if err := mustBeAdmin(ctx, "upgrade"); err != nil {
		return nil, err
	}
	return l.server.awaitUpgrade(ctx, request.GetAttempt())
}

func (l lab) GetAccounts(ctx context.Context, request *pb.GetAccountsRequest) (*pb.GetAccountsResponse, error) {
	caller := identity.From(ctx)
	return l.server.accounts.Report(request, func(tenant string) bool { return caller.Admin || caller.Tenant == tenant })
}

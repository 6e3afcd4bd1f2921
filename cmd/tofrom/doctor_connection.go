package main

import (
	"context"
	"net"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/login"
)

const tcpRemedy = "check the name and port, the daemon's listen setting, and any firewall"

// examineConnection reports whether something listens at an address that is reached without a proxy.
func (d *doctor) examineConnection(ctx context.Context, address string) bool {
	network, remedy := "tcp", tcpRemedy
	name, isSocket := strings.CutPrefix(address, "unix:")
	if isSocket {
		network, remedy = "unix", "start the daemon with `systemctl start tofrom` or `tofrom serve`, or mend TOFROM_SERVER"
	}
	if err := probe(ctx, network, name); err != nil {
		d.report(failure, "connection", "%v; %s", err, remedy)
		return false
	}
	d.report(healthy, "connection", "something listens there")
	return true
}

// examineWayRoundProxy tells a user whose connection has failed whether bypassing the proxy would help.
func (d *doctor) examineWayRoundProxy(ctx context.Context, address string) {
	if err := probe(ctx, "tcp", address); err != nil {
		d.report(warning, "proxy", "a direct connection fails too: %v; %s", err, tcpRemedy)
	} else {
		d.report(warning, "proxy", "something listens there without the proxy, so %s", login.AvoidProxy(address))
	}
}

func probe(ctx context.Context, network, name string) error {
	conn, err := (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, network, name)
	if err == nil {
		conn.Close()
	}
	return err
}

package main

import (
	"fmt"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/internal/provision"
)

func initCommand() *cobra.Command {
	var (
		path          string
		hosts, listen []string
	)
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Make a configuration and TLS certificates for a shared daemon",
		Long: `Make a configuration and TLS certificates for a shared daemon.

A private authority (ca.crt, ca.key) and the server's certificate (server.crt,
server.key) go into the configuration's folder. The certificate names each
--host and this machine's own name and addresses. No file is overwritten, and an
existing configuration keeps its tenants and comments. Without --listen it keeps
its addresses too, and gains :7640 if none of them is TCP. With --listen it keeps
its Unix sockets, unless you name one.`,
		Example: "  tofrom init --config /etc/tofrom/tofrom.yaml --host gpu.lab.example",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			site, err := provision.Init(path, hosts, listen)
			if err != nil {
				return err
			}
			port := login.DefaultPort
			for _, address := range site.Listen {
				if _, p, err := net.SplitHostPort(address); err == nil && !strings.HasPrefix(address, "unix:") {
					port = p
				}
			}
			fmt.Fprintf(cmd.OutOrStdout(), `Wrote %[1]s, with a certificate for %[2]s.

Add each tenant, then start the daemon:
  tofrom tenant add NAME --config %[1]s
  tofrom serve --config %[1]s
Give each user their token and a copy of %[3]s. They run:
  tofrom login %[4]s --ca ca.crt
Whoever starts the daemon is its admin on this machine, and needs no login for:
  tofrom top
  tofrom reload
If the daemon is the system's service, run those with sudo.
`, path, strings.Join(site.Hosts, ", "), site.Authority, net.JoinHostPort(site.Hosts[0], port))
			return nil
		},
	}
	cmd.Flags().StringVar(&path, "config", "tofrom.yaml", "configuration `file` to make or complete")
	cmd.Flags().StringSliceVar(&hosts, "host", nil, "`name` or address by which users reach this machine; may be repeated")
	cmd.Flags().StringArrayVar(&listen, "listen", nil, "`address` to listen at, HOST:PORT or unix:PATH; may be repeated")
	return cmd
}

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/bench"
	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/private"
	"github.com/tofrom-dev/tofrom/internal/login"
)

func benchCommand() *cobra.Command {
	var options bench.Options
	var asJSON, tls bool
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure the overhead of offloading",
		Long: `Times launches, regions and copies on the default device, each in turns with its
floor: native OpenCL, a gRPC echo, plain TCP or TLS, or memcpy. The floors run on
this machine, so against a server elsewhere the ratios include the network.

The rows are ` + strings.Join(bench.Rows(), ", ") + ".",
		Example: `  tofrom bench
  TOFROM_SERVER=gpu1.lab tofrom bench --json --row launch_wait,to_device`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := interruptible(cmd.Context())
			defer stop()
			self, err := os.Executable()
			if err != nil {
				return err
			}
			options.Helper = []string{self, "bench", "helper"}
			options.Note = func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), "tofrom:", text) }
			closeDaemon, err := chooseBenchServer(ctx, &options, tls)
			if err != nil {
				return err
			}
			defer closeDaemon()
			return runBench(ctx, cmd.OutOrStdout(), options, asJSON)
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&asJSON, "json", false, "print one JSON object with a key for each row")
	flags.BoolVar(&tls, "tls", false, "measure a private daemon with TLS")
	flags.StringSliceVar(&options.Rows, "row", nil, "measure only these rows")
	flags.IntVar(&options.Samples, "samples", 0, "samples of each row, in place of its own number")
	flags.StringArrayVar(&options.Peer, "peer", nil, "also run the native code with this `NAME=VALUE`, to reach another remote driver; repeatable")
	cmd.AddCommand(&cobra.Command{
		Use:    "helper",
		Hidden: true,
		RunE:   func(cmd *cobra.Command, _ []string) error { return bench.Help(cmd.Context(), os.Stdin, os.Stdout) },
	})
	return cmd
}

func chooseBenchServer(ctx context.Context, options *bench.Options, tls bool) (closeDaemon func(), err error) {
	address, err := login.DefaultServer()
	if err != nil {
		return nil, err
	}
	if address == "" {
		if conn, err := new(net.Dialer).DialContext(ctx, "unix", login.SystemSocket); err == nil {
			conn.Close()
			address = "unix:" + login.SystemSocket
		}
	}
	if address != "" && !tls {
		if options.Server.Address = address; strings.HasPrefix(address, "unix:") {
			options.Local = options.Server
		}
		credentials, err := login.Find(address)
		options.TLS = credentials.UseTLS(address)
		return func() {}, err
	}
	options.Note("starting a private daemon")
	daemon, err := private.StartLab(ctx, tls)
	if err != nil {
		return nil, err
	}
	for _, name := range []string{"TOFROM_CA", "TOFROM_CERT", "TOFROM_KEY"} {
		err = errors.Join(err, os.Unsetenv(name)) // they belong to another server
	}
	options.TLS = tls
	options.Server = bench.Server{Address: daemon.Loopback, Token: daemon.Token, CA: daemon.CA}
	options.Local = bench.Server{Address: daemon.Address, Token: daemon.Token}
	return daemon.Close, err
}

func runBench(ctx context.Context, out io.Writer, options bench.Options, asJSON bool) error {
	results := map[string]bench.Result{}
	err := bench.Run(ctx, options, func(r bench.Result) {
		if !asJSON {
			printBenchRow(out, r, len(results) == 0, len(options.Peer) > 0)
		}
		results[r.Name] = r
	})
	if err != nil || !asJSON {
		return err
	}
	return printJSON(out, results)
}

func printBenchRow(out io.Writer, r bench.Result, first, withPeer bool) {
	line := func(name, value, floor, ratio, floorIs, peer string) {
		if !withPeer {
			peer = ""
		}
		fmt.Fprintln(out, strings.TrimRight(fmt.Sprintf("%-14s %18s %18s %6s  %-21s %s", name, value, floor, ratio, floorIs, peer), " "))
	}
	if first {
		line("ROW", "TOFROM", "FLOOR", "RATIO", "THE FLOOR IS", "PEER")
	}
	figure := func(value, spread float64) string { return fmt.Sprintf("%.2f %s ±%2.0f%%", value, r.Unit, 100*spread) }
	floor, ratio, peer := "-", "-", "-"
	if r.Floor != nil {
		floor, ratio = figure(*r.Floor, *r.FloorSpread), fmt.Sprintf("%.2f", *r.Ratio)
	}
	if r.Peer != nil {
		peer = fmt.Sprintf("%.2f %s; tofrom is %.2f times as fast", *r.Peer, r.Unit, *r.Speedup)
	}
	line(r.Name, figure(r.Value, r.Spread), floor, ratio, r.FloorIs, peer)
}

package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/server"
)

func serveCommand() *cobra.Command {
	var logFormat string
	options := server.Options{Version: buildVersion()}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the daemon that owns this machine's OpenCL devices",
		Long: `Run the daemon that owns this machine's OpenCL devices.

Unless told otherwise it listens at 127.0.0.1:7640 and, if it may, at
/run/tofrom/tofrom.sock. Clients find that socket by themselves, and any other
address in TOFROM_SERVER. Listening beyond loopback needs TLS and tenants, which
"tofrom init" and "tofrom tenant add" set up.

"tofrom reload" or SIGHUP reloads the configuration, and "tofrom upgrade" hands
over to a new binary. SIGTERM or Ctrl-C refuses new sessions and waits for the
open ones, until drain_timeout; a second one ends them.`,
		Example: `  tofrom serve
  tofrom serve --listen unix:/tmp/tofrom.sock
  tofrom serve --config /etc/tofrom/tofrom.yaml --metrics-listen 127.0.0.1:9640`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch logFormat {
			case "text":
				options.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
			case "json":
				options.Log = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
			default:
				return fmt.Errorf("--log-format is text or json, not %q", logFormat)
			}
			return serve(cmd.Context(), options, cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Config, "config", "", "configuration `file`")
	flags.StringArrayVar(&options.Listen, "listen", nil, "`address` to listen at in place of the file's, HOST:PORT or unix:PATH; may be repeated")
	flags.BoolVar(&options.Insecure, "insecure", false, "listen beyond loopback without TLS or tenants: anyone who can connect can run code")
	flags.StringVar(&options.MetricsListen, "metrics-listen", "", "`HOST:PORT` for /metrics, /healthz and /readyz, which need no login")
	flags.BoolVar(&options.Pprof, "pprof", false, "add /debug/pprof to --metrics-listen")
	flags.StringVar(&logFormat, "log-format", "text", "`format` of the log on standard error: text or json")
	return cmd
}

func serve(ctx context.Context, options server.Options, out io.Writer) error {
	// The daemon's goroutines mostly pass messages on, and Go needlessly wakes an idle processor for each message. The
	// workers and a CPU device make better use of the cores.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0)/2, 1))
	}
	reloads, stops := make(chan os.Signal, 1), make(chan os.Signal, 2)
	signal.Notify(reloads, syscall.SIGHUP)
	signal.Notify(stops, syscall.SIGTERM, os.Interrupt)
	// If the process that reads the log goes away, the daemon must keep serving its tenants.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	serving, stopServing := context.WithCancel(ctx)
	draining, stopDraining := context.WithCancel(ctx)
	go func() {
		<-stops
		stopServing()
		<-stops
		stopDraining()
	}()

	daemon, err := server.Start(serving, options)
	if err != nil {
		return err
	}
	for _, address := range daemon.Addresses() {
		fmt.Fprintln(out, "listening on", address)
	}
	go func() {
		for range reloads {
			_ = daemon.Reload() // it logs the outcome
		}
	}()
	<-serving.Done()
	daemon.Shutdown(draining)
	return nil
}

package main

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/private"
	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/omp"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	connectTimeout = 10 * time.Second
	// A busy device makes even a small kernel wait for its turn.
	trialTimeout  = time.Minute
	expiryWarning = 14 * 24 * time.Hour
)

func doctorCommand() *cobra.Command {
	return withFullCheck(&cobra.Command{
		Use:   "doctor",
		Short: "Check the driver, the sandbox, the compilers and the way to your daemons",
		Long: `Check this machine's OpenCL driver, cache, sandbox and compilers; then, for each daemon
that your programs would use, the connection, its certificate, your login, a small
kernel on each device, and the faults that the daemon works round, such as a full
cache. A fault comes with its remedy, and one marked FAIL makes the exit status 1.`,
		Example: "  tofrom doctor\n  TOFROM_SERVER=gpu.lab.example tofrom doctor",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := interruptible(cmd.Context())
			defer stop()
			d := doctor{out: cmd.OutOrStdout()}
			if d.examine(ctx); d.failed {
				return exitStatus(1)
			}
			return nil
		},
	})
}

type doctor struct {
	out    io.Writer
	failed bool
}

type verdict string

const (
	healthy verdict = "ok"
	warning verdict = "warn"
	failure verdict = "FAIL"
)

func (d *doctor) report(v verdict, subject, format string, args ...any) {
	d.failed = d.failed || v == failure
	fmt.Fprintf(d.out, "  %-5s %-12s %s\n", v, subject, fmt.Sprintf(format, args...))
}

func (d *doctor) examine(ctx context.Context) {
	servers, err := login.DefaultServer()
	if servers == "" && hasSystemSocket() {
		servers = login.SystemSocket
	}
	fmt.Fprintln(d.out, "this machine")
	d.examineMachine(ctx, servers == "")
	d.examineCompilers(ctx)
	d.examineVariables()
	switch {
	case err != nil:
		d.report(failure, "login", "%v; mend or remove the file, then run `tofrom login`", err)
	case servers == "":
		d.report(warning, "connection", "no daemon is named, and none is at %s: set TOFROM_SERVER, run `tofrom login` or `tofrom serve`, or use `tofrom local`",
			login.SystemSocket)
	}
	for address := range strings.SplitSeq(servers, ",") {
		if strings.TrimSpace(address) != "" {
			address = login.Normalize(address)
			fmt.Fprintln(d.out, address)
			d.examineServer(ctx, address)
		}
	}
}

// examineMachine checks this machine by starting a private daemon, as an admin would. A missing driver is a failure
// only if alone is true, since a machine that uses a server needs no driver.
func (d *doctor) examineMachine(ctx context.Context, alone bool) {
	daemon, unconfined := private.Start(ctx, "sandbox: {require: true}")
	err := unconfined
	if err != nil {
		daemon, err = private.Start(ctx)
	}
	switch {
	case err != nil && alone:
		d.report(failure, "driver", "%v", errors.Unwrap(err))
		return
	case err != nil:
		d.report(warning, "driver", "only needed to run a daemon here: %v", errors.Unwrap(err))
		return
	}
	defer daemon.Close()
	d.report(healthy, "driver", "a daemon finds OpenCL devices")
	d.examineGPUs(ctx, daemon.Address)
	d.examineOwnCache(ctx, daemon.Address)
	if unconfined == nil {
		d.report(healthy, "sandbox", "workers are confined by Landlock and seccomp")
	} else {
		// Drop the start of the error's text, which only names the private daemon's files.
		_, lacking, _ := strings.Cut(unconfined.Error(), "lacks: ")
		d.report(warning, "sandbox", "this kernel lacks: %s. Before sharing a daemon, boot a newer Linux with landlock in its lsm= list",
			cmp.Or(lacking, unconfined.Error()))
	}
	if alone {
		d.examineDevices(ctx, daemon.Address)
	}
}

// examineCompilers only warns, since a machine may not be meant for compiling.
func (d *doctor) examineCompilers(ctx context.Context) {
	for language, subject := range []string{omp.C: "cc", omp.CPP: "c++", omp.Fortran: "fortran"} {
		tools, err := omp.Compiler{Language: omp.Language(language), Host: os.Getenv("TOFROM_CC")}.Tools(ctx)
		if err != nil {
			d.report(warning, subject, "only needed for `tofrom %s`: %v", subject, err)
		} else {
			d.report(healthy, subject, "uses %s", strings.Join(tools, " and "))
		}
	}
}

func (d *doctor) examineServer(ctx context.Context, address string) {
	// Behind a proxy, only a real call can show whether the server is reachable.
	proxy := login.Proxy(address)
	if proxy == "" && !d.examineConnection(ctx, address) {
		return
	}

	var conn *adminConn
	saved, err := login.Find(address)
	if err == nil {
		conn, err = dialAdmin(address, saved)
	}
	if err != nil {
		d.report(failure, "login", "%v", err)
		return
	}
	defer conn.Close()
	var server peer.Peer
	who, err := callAdmin(ctx, conn, func(ctx context.Context, admin adminClient) (*pb.WhoAmIResponse, error) {
		return admin.WhoAmI(ctx, &pb.WhoAmIRequest{}, grpc.Peer(&server))
	})
	switch unreachable := errors.Is(err, client.ErrUnreachable); {
	case unreachable && proxy != "":
		d.report(failure, "connection", "%v", err)
		d.examineWayRoundProxy(ctx, address)
		return
	case unreachable:
		d.report(failure, "certificate", "%v", err)
		return
	case proxy != "":
		d.report(healthy, "connection", "the daemon answers through %s; a direct connection is faster, so %s", proxy, login.AvoidProxy(address))
	}
	if secured, ok := server.AuthInfo.(credentials.TLSInfo); ok {
		soonest := slices.MinFunc(secured.State.VerifiedChains[0], func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) })
		d.reportExpiry("certificate", "trusted until "+soonest.NotAfter.Format(time.DateOnly), soonest.NotAfter, "the admin makes a new one with `tofrom init`")
	}
	switch {
	case err != nil:
		d.report(failure, "login", "%v", err)
		return
	case who.GetExpiresUnixSeconds() == 0:
		d.report(healthy, "login", "%s", describeCaller(who))
	default:
		d.reportExpiry("login", describeCaller(who), time.Unix(who.GetExpiresUnixSeconds(), 0), "ask the admin for a new one, then run `tofrom login`")
	}
	d.examineDevices(ctx, address)
	d.examineWarnings(ctx, conn, "daemon")
}

func (d *doctor) reportExpiry(subject, text string, expiry time.Time, remedy string) {
	if time.Until(expiry) < expiryWarning {
		d.report(warning, subject, "%s, which is soon; %s", text, remedy)
	} else {
		d.report(healthy, subject, "%s", text)
	}
}

func (d *doctor) examineDevices(ctx context.Context, address string) {
	conn, err := client.Dial(ctx, client.Mandatory(), client.WithServer(address))
	if err != nil {
		d.report(failure, "session", "%v", err)
		return
	}
	defer conn.Close()
	for _, device := range conn.Devices() {
		subject, name := fmt.Sprint("device ", device.Number()), plainText(device.Info().Name)
		if err := tryKernel(ctx, device); err != nil {
			d.report(failure, subject, "%s: %v; the daemon's log may say more, and a driver outside the usual folders needs sandbox.read in its configuration", name, err)
		} else {
			d.report(healthy, subject, "%s built and ran a kernel", name)
		}
	}
}

func tryKernel(ctx context.Context, device *client.Device) error {
	ctx, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	square, err := device.Kernel(ctx, "kernel void square(global int *x) { x[get_global_id(0)] *= x[get_global_id(0)]; }", "square")
	if err != nil {
		return err
	}
	x := []int32{2, 3, 4}
	if err := device.Target(ctx, square.Over(len(x)), client.ToFrom(x)); err != nil {
		return err
	}
	if !slices.Equal(x, []int32{4, 9, 16}) {
		return fmt.Errorf("the squares of 2, 3 and 4 came out as %v", x)
	}
	return nil
}

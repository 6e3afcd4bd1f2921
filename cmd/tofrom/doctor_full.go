package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/acceptance"
	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/private"
	"github.com/tofrom-dev/tofrom/internal/login"
)

const (
	defaultBudget = 90 * time.Second
	longestBudget = 24 * time.Hour
	// beyondBudget is the extra time allowed for work that cannot be cut short, such as compiling. Together with the
	// default budget and the time to start and stop a private daemon, it comes to under three minutes.
	beyondBudget = 75 * time.Second
)

// fullReport is what doctor --full --json prints.
type fullReport struct {
	Version       int                  `json:"version"`
	Tofrom        string               `json:"tofrom"`
	Started       time.Time            `json:"started"`
	Seconds       float64              `json:"seconds"`
	System        string               `json:"system"`
	PrivateDaemon bool                 `json:"private_daemon"`
	Sandbox       string               `json:"sandbox,omitempty"` // known only of a private daemon
	Passed        bool                 `json:"passed"`
	Error         string               `json:"error,omitempty"` // why the run could not begin or end
	Devices       []*acceptance.Device `json:"devices"`
}

// withFullCheck adds --full and its flags to the doctor command.
func withFullCheck(cmd *cobra.Command) *cobra.Command {
	var options acceptance.Options
	var full, asJSON bool
	flags := cmd.Flags()
	flags.BoolVar(&full, "full", false, "check the results of each device thoroughly, and time it; takes up to three minutes")
	flags.BoolVar(&asJSON, "json", false, "with --full, print a report to attach to a bug")
	flags.IntSliceVar(&options.Devices, "device", nil, "with --full, examine only the devices with these `numbers`")
	flags.StringSliceVar(&options.Only, "only", nil, "with --full, run only the checks and timings with these `names`")
	flags.DurationVar(&options.Budget, "budget", defaultBudget, "with --full, the time that repetitions and samples are sized to fit")
	cmd.Example += "\n  tofrom doctor --full --json > report.json"
	plain := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case !full && slices.ContainsFunc([]string{"json", "device", "only", "budget"}, flags.Changed):
			return errors.New("--json, --device, --only and --budget need --full")
		case !full:
			return plain(cmd, args)
		case options.Budget <= 0 || options.Budget > longestBudget:
			return errors.New("--budget must be more than 0, and 24h at most")
		}
		return runFullCheck(cmd, options, asJSON)
	}
	return cmd
}

func runFullCheck(cmd *cobra.Command, options acceptance.Options, asJSON bool) error {
	ctx, stop := interruptible(cmd.Context())
	defer stop()
	lines := fullPrinter{out: cmd.OutOrStdout()}
	if asJSON {
		lines.out = cmd.ErrOrStderr()
	}
	options.Limit, options.Progress = options.Budget+beyondBudget, lines.result
	began := time.Now()
	report := fullReport{Version: acceptance.ReportVersion, Tofrom: buildVersion(), Started: began.UTC().Truncate(time.Second), System: describeSystem()}
	err := report.examine(ctx, options, lines.out)
	report.Seconds = time.Since(began).Seconds()
	report.Passed = err == nil && !slices.ContainsFunc(report.Devices, (*acceptance.Device).Failed)
	if err != nil {
		report.Error = err.Error()
	} else {
		lines.summary(&report)
	}
	if asJSON {
		report.Devices = append([]*acceptance.Device{}, report.Devices...) // a list even if it is empty
		err = errors.Join(err, printJSON(cmd.OutOrStdout(), report))
	}
	if err == nil && !report.Passed {
		return exitStatus(1)
	}
	return err
}

func describeSystem() string {
	var name unix.Utsname
	_ = unix.Uname(&name) // it fails only for a bad address
	return fmt.Sprintf("%s %s, %s, %d processors", runtime.GOOS, unix.ByteSliceToString(name.Release[:]), runtime.GOARCH, runtime.NumCPU())
}

// examine finds the daemons that a program would use, or else starts one, and examines their devices.
func (r *fullReport) examine(ctx context.Context, options acceptance.Options, out io.Writer) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	options.Helper = []string{self, "bench", "helper"}
	servers, err := login.DefaultServer()
	if err != nil {
		return err
	}
	// These variables would hide devices or renumber them.
	ignored := []string{"OMP_AVAILABLE_DEVICES", "OMP_DEFAULT_DEVICE", "OMP_TARGET_OFFLOAD"}
	if servers == "" && systemDaemonListens() {
		servers = login.SystemSocket
	}
	if r.PrivateDaemon = servers == ""; r.PrivateDaemon {
		var daemon *private.Daemon
		if daemon, r.Sandbox, err = startConfinedIfPossible(ctx); err != nil {
			return fmt.Errorf("%w; `tofrom doctor` may say more", err)
		}
		defer daemon.Close()
		fmt.Fprintf(out, "a private daemon; sandbox: %s\n", plainText(r.Sandbox))
		servers, ignored = daemon.Address, append(ignored, credentialVariables...)
	}
	for _, name := range ignored {
		_ = os.Unsetenv(name) // never fails on Unix
	}
	for server := range strings.SplitSeq(servers, ",") {
		if strings.TrimSpace(server) != "" {
			options.Servers = append(options.Servers, login.Normalize(server))
		}
	}
	r.Devices, err = acceptance.Run(ctx, options)
	return err
}

// startConfinedIfPossible starts a private daemon, and says how much of the sandbox its workers have.
func startConfinedIfPossible(ctx context.Context) (daemon *private.Daemon, sandbox string, err error) {
	daemon, unconfined := private.Start(ctx, "sandbox: {require: true}")
	if unconfined == nil {
		return daemon, "complete", nil
	}
	if daemon, err = private.Start(ctx); err != nil {
		return nil, "", err
	}
	// Drop the start of the error's text, which only names the private daemon's files.
	_, lacking, _ := strings.Cut(unconfined.Error(), "lacks: ")
	return daemon, "incomplete, as this kernel lacks: " + cmp.Or(lacking, unconfined.Error()), nil
}

// fullPrinter prints results as they come, under a heading for each device.
type fullPrinter struct {
	out    io.Writer
	device *acceptance.Device
}

func (p *fullPrinter) result(d *acceptance.Device, r acceptance.Result) {
	if p.device != d {
		p.device = d
		fmt.Fprintf(p.out, "device %d: %s (%s, %s, driver %s)\n", d.Number, plainText(d.Name), plainText(d.Type), plainText(d.Platform), plainText(d.DriverVersion))
	}
	text := plainText(r.Detail)
	if t := r.Timing; t != nil {
		figures := func(m acceptance.Measurement) string {
			return fmt.Sprintf("%.3f ms, %.4g %s", m.Milliseconds, m.Rate, m.Unit)
		}
		if len(t.References) > 0 {
			text = fmt.Sprintf("%.2f times the time of %s (%s); %s", *t.TimeRatio, t.References[0].Name, figures(t.References[0]), text)
		}
		text = figures(t.Tofrom) + "; " + text
	}
	mark := map[acceptance.Status]string{acceptance.Passed: "ok", acceptance.Skipped: "skip", acceptance.Failed: "FAIL"}[r.Status]
	fmt.Fprintf(p.out, "  %-5s %-17s %s\n", mark, r.Name, text)
}

func (p *fullPrinter) summary(report *fullReport) {
	counts := map[acceptance.Status]int{}
	for _, d := range report.Devices {
		for _, r := range slices.Concat(d.Checks, d.Timings) {
			if counts[r.Status]++; r.Status == acceptance.Failed {
				fmt.Fprintf(p.out, "FAIL: %s on device %d (%s): %s\n", r.Name, d.Number, plainText(d.Name), plainText(r.Detail))
			}
		}
	}
	fmt.Fprintf(p.out, "%d passed, %d skipped, %d failed, in %.0f s\n", counts[acceptance.Passed], counts[acceptance.Skipped], counts[acceptance.Failed], report.Seconds)
}

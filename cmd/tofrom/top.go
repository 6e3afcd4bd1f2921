package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tofrom-dev/tofrom/internal/units"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

const (
	minInterval = 50 * time.Millisecond

	enterScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l" // the other screen, no cursor, long lines cut
	leaveScreen = "\x1b[?7h\x1b[?25h\x1b[?1049l"
	cursorHome  = "\x1b[H"
	clearLine   = "\x1b[2K"
	clearBelow  = "\x1b[J"
	keyCtrlC    = 3
)

func topCommand() *cobra.Command {
	var (
		once, asJSON bool
		every        string
	)
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Watch a daemon's devices, tenants and sessions",
		Long: `Watch a daemon's devices, tenants and sessions. Press q to quit.

An admin sees all tenants; anyone else sees the devices' load and their own
tenant. Rates are over the last interval, and DEVICE% is of one device. Where
the output is not a terminal, one view is printed.`,
		Example: "  tofrom top\n  tofrom top --once\n  tofrom top --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			interval, err := units.ParseDuration(every)
			if err != nil || interval < minInterval {
				return fmt.Errorf("--interval: %q is not a duration of at least %v", every, minInterval)
			}
			conn, err := dialDefaultAdmin()
			if err != nil {
				return err
			}
			defer conn.Close()
			first, err := callAdmin(cmd.Context(), conn, getUsage)
			switch {
			case err != nil:
				return err
			case asJSON:
				return printJSON(cmd.OutOrStdout(), fieldsOf(first.ProtoReflect()))
			case !once && term.IsTerminal(int(os.Stdout.Fd())):
				return watchUsage(cmd.Context(), conn, first, interval)
			}
			time.Sleep(interval)
			second, err := callAdmin(cmd.Context(), conn, getUsage)
			if err != nil {
				return err
			}
			_, err = io.WriteString(cmd.OutOrStdout(), usageView(conn.address, first, second))
			return err
		},
	}
	cmd.Flags().BoolVar(&once, "once", false, "print one view and exit")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the totals so far as JSON and exit")
	cmd.Flags().StringVar(&every, "interval", "1s", "`duration` between two readings")
	return cmd
}

func getUsage(ctx context.Context, admin adminClient) (*pb.GetUsageResponse, error) {
	return admin.GetUsage(ctx, &pb.GetUsageRequest{})
}

// watchUsage redraws the terminal until the user quits. It keeps running while the daemon restarts.
func watchUsage(ctx context.Context, conn *adminConn, latest *pb.GetUsageResponse, interval time.Duration) error {
	ctx, quit := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer quit()
	if keyboard := int(os.Stdin.Fd()); term.IsTerminal(keyboard) {
		saved, err := term.MakeRaw(keyboard)
		if err != nil {
			return err
		}
		defer func() { _ = term.Restore(keyboard, saved) }() // fails only if the terminal is gone
		go func() {
			awaitQuitKey(os.Stdin)
			quit()
		}()
	}
	fmt.Print(enterScreen)
	defer fmt.Print(leaveScreen)

	for view := usageView(conn.address, latest, latest); ; {
		drawScreen(view)
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(interval):
		}
		if next, err := callAdmin(ctx, conn, getUsage); err != nil {
			view = plainText(err.Error())
		} else {
			view, latest = usageView(conn.address, latest, next), next
		}
	}
}

func awaitQuitKey(keyboard io.Reader) {
	for keys := bufio.NewReader(keyboard); ; {
		if key, err := keys.ReadByte(); err != nil || key == 'q' || key == keyCtrlC {
			return
		}
	}
}

func drawScreen(view string) {
	lines := strings.Split(strings.TrimSuffix(view, "\n"), "\n")
	if _, height, err := term.GetSize(int(os.Stdout.Fd())); err == nil && height > 1 && len(lines) > height {
		lines = append(lines[:height-1], fmt.Sprintf("and %d more lines", len(lines)-height+1))
	}
	fmt.Print(cursorHome, clearLine, strings.Join(lines, "\r\n"+clearLine), clearBelow)
}

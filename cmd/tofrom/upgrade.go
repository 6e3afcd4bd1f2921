package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// How many times to ask for an upgrade's outcome, and how long to pause between tries. The connection may break again
// while we ask.
const outcomeTries, outcomePause = 20, 250 * time.Millisecond

func upgradeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "upgrade",
		Short: "Have the daemon hand over to the binary now at its path, and lose no job",
		Long: `Have the daemon hand over to the binary now at its path, and lose no job. Admins only.

Install the new version first. Sessions keep their memory, programs and running
kernels, and their clients see a short pause. The new binary is tried first; if
it could not take over, the old one serves on and this command says why.

The upgrade waits for programs that could not resume, and names them. Ctrl-C
cancels it.`,
		Example: "  sudo apt install ./tofrom_*.deb && sudo tofrom upgrade",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			conn, err := dialDefaultAdmin()
			if err != nil {
				return err
			}
			defer conn.Close()
			attempt, err := followUpgrade(cmd.Context(), conn, cmd.OutOrStdout())
			if err != nil {
				return err
			}
			outcome, err := askOutcome(cmd.Context(), conn, attempt)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Upgraded from %s to %s in a pause of %v. Sessions handed over: %d.\n",
				plainText(outcome.GetFromVersion()), plainText(outcome.GetToVersion()), time.Duration(outcome.GetPauseNanos()).Round(time.Millisecond), outcome.GetSessions())
			return err
		},
	}
}

// followUpgrade begins an upgrade, and prints what it waits for until the daemon hands over.
func followUpgrade(ctx context.Context, conn *adminConn, out io.Writer) (attempt string, err error) {
	rpc, err := conn.client().Upgrade(ctx, &pb.UpgradeRequest{})
	for named := map[string]bool{}; err == nil; {
		var progress *pb.UpgradeResponse
		if progress, err = rpc.Recv(); err != nil {
			break
		}
		attempt = progress.GetAttempt()
		for _, line := range describeWait(progress) {
			if !named[line] {
				named[line] = true
				fmt.Fprintln(out, line)
			}
		}
	}
	if err = conn.explain(err); attempt != "" && fault.ClassOf(err) == fault.Unreachable {
		return attempt, nil // the handover has broken the stream
	}
	return "", err
}

func describeWait(progress *pb.UpgradeResponse) (lines []string) {
	for _, s := range progress.GetWaitingForSessions() {
		lines = append(lines, fmt.Sprintf("Waiting for session %[1]d (%[2]s of tenant %[3]s, at %[4]s) to end: its client is of the first release and could not resume. `tofrom session end %[1]d` ends it.",
			s.GetNumber(), plainText(s.GetName()), plainText(s.GetTenant()), plainText(s.GetPeer())))
	}
	for _, caller := range progress.GetWaitingForCallers() {
		lines = append(lines, fmt.Sprintf("Waiting for the unary calls of %s to end, since those cannot be resumed.", plainText(caller)))
	}
	return lines
}

func askOutcome(ctx context.Context, conn *adminConn, attempt string) (outcome *pb.GetUpgradeResponse, err error) {
	for range outcomeTries {
		outcome, err = callAdmin(ctx, conn, func(ctx context.Context, admin adminClient) (*pb.GetUpgradeResponse, error) {
			return admin.GetUpgrade(ctx, &pb.GetUpgradeRequest{Attempt: attempt})
		})
		switch class := fault.ClassOf(err); {
		case err == nil || class == fault.Invalid:
			return outcome, err
		case class != fault.Unreachable:
			return nil, fmt.Errorf("the daemon does not say how the upgrade ended, so read its log: %w", err)
		}
		time.Sleep(outcomePause)
	}
	return nil, fmt.Errorf("the daemon has not come back from the upgrade, so read its log: %w", err)
}

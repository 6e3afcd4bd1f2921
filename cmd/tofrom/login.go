package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func loginCommand() *cobra.Command {
	var ca, certificate, key string
	cmd := &cobra.Command{
		Use:   "login ADDRESS",
		Short: "Check your credentials with a daemon and save them",
		Long: `Check your credentials with a daemon and save them.

The token is taken from TOFROM_TOKEN, or else read from standard input, so that
it never shows in a list of processes. Your programs then use this daemon
whenever TOFROM_SERVER is unset.`,
		Example: `  tofrom login gpu.lab.example --ca ca.crt
  tofrom login gpu.lab.example --ca ca.crt < token.txt
  tofrom login gpu.lab.example --ca ca.crt --cert alice.pem`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			address := login.Normalize(args[0])
			credentials, err := gatherCredentials(cmd, address, ca, certificate, key)
			if err != nil {
				return err
			}
			conn, err := dialAdmin(address, credentials)
			if err != nil {
				return err
			}
			defer conn.Close()
			who, err := callAdmin(cmd.Context(), conn, whoAmI)
			if errors.Is(err, fault.Unauthenticated) && credentials.Token == "" && credentials.Certificate == "" {
				return fmt.Errorf("%s needs a token, and the input held none", address)
			}
			if err != nil {
				return err
			}
			saved, err := login.Load()
			if err != nil {
				return err
			}
			saved.Default, saved.Servers[address] = address, credentials
			if err := saved.Save(); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Logged in to %s as %s.\nSaved in %s.\n", address, describeCaller(who), login.Path())
			return nil
		},
	}
	cmd.Flags().StringVar(&ca, "ca", "", "`file` with the authority that signed the daemon's certificate")
	cmd.Flags().StringVar(&certificate, "cert", "", "`file` with a client certificate, in place of a token")
	cmd.Flags().StringVar(&key, "key", "", "`file` with the certificate's key, if it is not in the same file")
	return cmd
}

func gatherCredentials(cmd *cobra.Command, address, ca, certificate, key string) (login.Credentials, error) {
	known, err := login.Find(address)
	if err != nil {
		return known, err
	}
	c := login.Credentials{CA: known.CA}
	if ca != "" {
		if c.CA, err = login.ReadCA(ca); err != nil {
			return c, err
		}
	}
	switch {
	case certificate != "":
		if c.Certificate, err = filepath.Abs(certificate); err == nil && key != "" {
			c.Key, err = filepath.Abs(key)
		}
	case key != "":
		err = errors.New("--key needs --cert")
	case os.Getenv("TOFROM_TOKEN") != "":
		c.Token = known.Token
	default:
		c.Token, err = readToken(cmd)
	}
	return c, err
}

func readToken(cmd *cobra.Command) (string, error) {
	if stdin := int(os.Stdin.Fd()); term.IsTerminal(stdin) {
		fmt.Fprint(cmd.ErrOrStderr(), "Token: ")
		defer fmt.Fprintln(cmd.ErrOrStderr())
		token, err := term.ReadPassword(stdin)
		return strings.TrimSpace(string(token)), err
	}
	// Windows PowerShell saves what it redirects as UTF-16.
	lines := bufio.NewScanner(transform.NewReader(cmd.InOrStdin(), unicode.BOMOverride(transform.Nop)))
	for lines.Scan() {
		if token := strings.TrimSpace(lines.Text()); token != "" {
			return token, nil
		}
	}
	return "", lines.Err()
}

func logoutCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "logout [ADDRESS]",
		Short:   "Forget the saved credentials for a daemon",
		Example: "  tofrom logout\n  tofrom logout gpu.lab.example",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			saved, err := login.Load()
			if err != nil {
				return err
			}
			address := saved.Default
			if len(args) > 0 {
				address = login.Normalize(args[0])
			}
			if _, ok := saved.Servers[address]; !ok {
				return fmt.Errorf("%s has no such login", login.Path())
			}
			delete(saved.Servers, address)
			if saved.Default == address {
				saved.Default = ""
			}
			return saved.Save()
		},
	}
}

func whoamiCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "whoami",
		Short:   "Show which tenant the daemon takes you for",
		Example: "  tofrom whoami",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			who, err := callDaemon(cmd.Context(), whoAmI)
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), describeCaller(who))
			}
			return err
		},
	}
}

func whoAmI(ctx context.Context, admin adminClient) (*pb.WhoAmIResponse, error) {
	return admin.WhoAmI(ctx, &pb.WhoAmIRequest{})
}

func describeCaller(who *pb.WhoAmIResponse) string {
	name, notes := who.GetTenant(), "credential: "+who.GetCredential()
	if name == "" {
		name = "no tenant"
	}
	if who.GetAdmin() {
		notes = "admin; " + notes
	}
	if expires := who.GetExpiresUnixSeconds(); expires != 0 {
		notes += ", until " + time.Unix(expires, 0).UTC().Format(time.RFC3339)
	}
	return plainText(name + " (" + notes + ")")
}

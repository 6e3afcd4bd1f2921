package client

import (
	"cmp"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/engine/link"
	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// An Option of Dial takes the place of a variable of the environment.
type Option func(*settings)

type settings struct {
	servers             string
	token, ca           string
	certificate, key    string
	mandatory, disabled bool
	output, log         io.Writer
	resolver            link.Resolver
}

// WithServer names the daemons, as TOFROM_SERVER does: HOST[:PORT] or unix:PATH.
func WithServer(addresses ...string) Option {
	return func(s *settings) { s.servers = strings.Join(addresses, ",") }
}

// WithToken logs in with a token, as TOFROM_TOKEN does.
func WithToken(token string) Option { return func(s *settings) { s.token = token } }

// WithCA trusts the certificates in a PEM file, as TOFROM_CA does.
func WithCA(path string) Option { return func(s *settings) { s.ca = path } }

// WithCertificate logs in with a client certificate, as TOFROM_CERT and TOFROM_KEY do.
// Both are PEM files; key is empty if the certificate's file holds it.
func WithCertificate(certificate, key string) Option {
	return func(s *settings) { s.certificate, s.key = certificate, key }
}

// Mandatory makes a missing device an error, as OMP_TARGET_OFFLOAD=mandatory does.
func Mandatory() Option { return func(s *settings) { s.mandatory, s.disabled = true, false } }

// WithOutput sends what kernels print to w, not to standard output.
func WithOutput(w io.Writer) Option { return func(s *settings) { s.output = w } }

// WithLog sends warnings and the text of TOFROM_INFO and TOFROM_PROFILE to w,
// not to standard error. Its Write must not call the Conn.
func WithLog(w io.Writer) Option { return func(s *settings) { s.log = w } }

func readSettings(options []Option) (*settings, error) {
	s := &settings{output: os.Stdout, log: os.Stderr, resolver: net.DefaultResolver}
	switch policy := os.Getenv("OMP_TARGET_OFFLOAD"); strings.ToLower(strings.TrimSpace(policy)) {
	case "", "default":
	case "mandatory":
		s.mandatory = true
	case "disabled":
		s.disabled = true
	default:
		return nil, fault.Invalid.Errorf("OMP_TARGET_OFFLOAD is %q; it must be mandatory, disabled or default", policy)
	}
	for _, option := range options {
		option(s)
	}
	if s.servers == "" && !s.disabled {
		saved, err := login.DefaultServer()
		if err != nil {
			return nil, fault.Invalid.Errorf("%w", err)
		}
		s.servers = cmp.Or(saved, "unix:"+login.SystemSocket)
	}
	return s, nil
}

func (s *settings) credentials(address string) (login.Credentials, error) {
	c, err := login.Find(address)
	if s.certificate != "" {
		// A token from the environment or a saved login is dropped, since the daemon would
		// prefer it to the certificate that the program asked for.
		c = login.Credentials{CA: c.CA, Certificate: s.certificate, Key: s.key}
	}
	if c.Token = cmp.Or(s.token, c.Token); err == nil && s.ca != "" {
		c.CA, err = login.ReadCA(s.ca)
	}
	if err != nil {
		return c, fault.Invalid.Errorf("%w", err)
	}
	return c, nil
}

func sessionName() string {
	if len(os.Args) == 0 {
		return ""
	}
	name := filepath.Base(os.Args[0])
	return strings.ToValidUTF8(name[:min(len(name), 64)], "")
}

// enabled reads a variable that is a switch.
func enabled(variable string) bool {
	switch strings.ToLower(strings.TrimSpace(os.Getenv(variable))) {
	case "", "0", "false", "no", "off":
		return false
	default:
		return true
	}
}

package client

import (
	"io"
	"os"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/engine/daemons"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// An Option configures [Dial]. It overrides the corresponding environment variable, if there is one.
type Option func(*settings)

type settings struct {
	dial                daemons.Settings // not embedded, or its fields would be part of this package's promised names
	mandatory, disabled bool
	output, log         io.Writer
}

// WithServer names the daemons, as TOFROM_SERVER does: HOST[:PORT] or unix:PATH.
func WithServer(addresses ...string) Option {
	return func(s *settings) { s.dial.Servers = strings.Join(addresses, ",") }
}

// WithToken logs in with a token, as TOFROM_TOKEN does.
func WithToken(token string) Option { return func(s *settings) { s.dial.Token = token } }

// WithCA trusts the certificates in a PEM file, as TOFROM_CA does.
func WithCA(path string) Option { return func(s *settings) { s.dial.CA = path } }

// WithCertificate logs in with a client certificate, as TOFROM_CERT and TOFROM_KEY do. Both are PEM files; key is empty
// if the certificate's file also holds the private key.
func WithCertificate(certificate, key string) Option {
	return func(s *settings) { s.dial.Certificate, s.dial.Key = certificate, key }
}

// Mandatory makes a missing device an error, as OMP_TARGET_OFFLOAD=mandatory does.
func Mandatory() Option { return func(s *settings) { s.mandatory, s.disabled = true, false } }

// WithOutput sends what kernels print to w, not to standard output.
func WithOutput(w io.Writer) Option { return func(s *settings) { s.output = w } }

// WithLog sends warnings and the text of TOFROM_INFO and TOFROM_PROFILE to w,
// not to standard error. Its Write must not call the Conn.
func WithLog(w io.Writer) Option { return func(s *settings) { s.log = w } }

func readSettings(options []Option) (*settings, error) {
	s := &settings{output: os.Stdout, log: os.Stderr}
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
	return s, nil
}

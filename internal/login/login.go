// Package login is the client's side of identity: which daemon to call, with
// which credentials, and over which transport.
package login

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/credentials/local"

	"github.com/tofrom-dev/tofrom/internal/rawio"
)

// Where a daemon listens unless told otherwise.
const (
	SystemSocket = "/run/tofrom/tofrom.sock"
	DefaultPort  = "7640"
)

// Credentials prove a client to a daemon and the daemon to the client.
type Credentials struct {
	Token       string `json:"token,omitempty"`
	CA          string `json:"ca,omitempty"`          // PEM text; empty trusts the system's authorities
	Certificate string `json:"certificate,omitempty"` // path
	Key         string `json:"key,omitempty"`         // path; empty if Certificate's file also holds the key
}

// DefaultServer returns TOFROM_SERVER, or else the address of the latest login,
// or else "".
func DefaultServer() (string, error) {
	if server := strings.TrimSpace(os.Getenv("TOFROM_SERVER")); server != "" {
		return server, nil
	}
	f, err := Load()
	if err != nil {
		return "", err
	}
	return f.Default, nil
}

// Normalize gives an address the one spelling under which its login is saved:
// unix:PATH or HOST:PORT. A URL is left for DialOptions to refuse.
func Normalize(address string) string {
	address = strings.TrimSpace(address)
	if path, ok := strings.CutPrefix(address, "unix:"); ok {
		return "unix:" + strings.TrimPrefix(path, "//")
	}
	if strings.HasPrefix(address, "/") {
		return "unix:" + address
	}
	if isURL(address) {
		return address
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host, port = strings.Trim(address, "[]"), DefaultPort
	}
	return net.JoinHostPort(cmp.Or(strings.ToLower(host), "localhost"), port)
}

func isURL(address string) bool {
	return strings.Contains(address, "://") && !strings.HasPrefix(address, "unix:")
}

// Find returns the credentials for the daemon at address. They come from its saved
// login, which TOFROM_TOKEN, TOFROM_CA, TOFROM_CERT and TOFROM_KEY override.
func Find(address string) (Credentials, error) {
	f, err := Load()
	if err != nil {
		return Credentials{}, err
	}
	c := f.Servers[Normalize(address)]
	if path := os.Getenv("TOFROM_CERT"); path != "" {
		// The saved token is dropped, because the daemon would prefer it to the certificate.
		c = Credentials{CA: c.CA, Certificate: path, Key: os.Getenv("TOFROM_KEY")}
	}
	c.Token = cmp.Or(strings.TrimSpace(os.Getenv("TOFROM_TOKEN")), c.Token)
	if path := os.Getenv("TOFROM_CA"); path != "" {
		if c.CA, err = ReadCA(path); err != nil {
			return Credentials{}, fmt.Errorf("TOFROM_CA: %w", err)
		}
	}
	return c, nil
}

// ReadCA returns the text of a file of PEM certificates.
func ReadCA(path string) (string, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	if err != nil {
		return "", err
	}
	if !x509.NewCertPool().AppendCertsFromPEM(text) {
		return "", fmt.Errorf("%s holds no PEM certificate", path)
	}
	return string(text), nil
}

// DialOptions returns the transport and the credentials for the daemon at
// address. TCP uses TLS when there is an authority or a certificate, and always
// when a token is to go beyond loopback. The poller may be nil.
func (c Credentials) DialOptions(address string, poller *rawio.Poller) ([]grpc.DialOption, error) {
	if isURL(address) {
		return nil, errors.New("an address is HOST[:PORT] or unix:PATH, not a URL")
	}
	if strings.ContainsFunc(c.Token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, errors.New("the token holds a space or a character that no token has; copy it again")
	}
	transport, err := c.transport(Normalize(address))
	if err != nil {
		return nil, err
	}
	options := []grpc.DialOption{grpc.WithTransportCredentials(rawTransport{transport, poller})}
	// A host with several addresses is dialled by IP address, and gRPC would then look for the IP address in no_proxy
	// rather than for the host's name. So the decision is made here.
	if Proxy(address) == "" {
		options = append(options, grpc.WithNoProxy())
	}
	if c.Token != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearer{"authorization": "Bearer " + c.Token}))
	}
	return options, nil
}

// UseTLS reports whether a connection to an address uses TLS. A token is sent without TLS only to this host.
func (c Credentials) UseTLS(address string) bool {
	address = Normalize(address)
	return !strings.HasPrefix(address, "unix:") && (c.CA != "" || c.Certificate != "" || c.Token != "" && !namesLoopback(address))
}

func (c Credentials) transport(address string) (credentials.TransportCredentials, error) {
	switch {
	case c.UseTLS(address):
	case strings.HasPrefix(address, "unix:"), c.Token == "":
		return insecure.NewCredentials(), nil
	default:
		return local.NewCredentials(), nil // checks that the peer really is on loopback
	}
	settings := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CA != "" {
		settings.RootCAs = x509.NewCertPool()
		settings.RootCAs.AppendCertsFromPEM([]byte(c.CA))
	}
	if c.Certificate != "" {
		pair, err := tls.LoadX509KeyPair(c.Certificate, cmp.Or(c.Key, c.Certificate))
		if err != nil {
			return nil, fmt.Errorf("loading the client certificate %s with its key: %w", c.Certificate, err)
		}
		settings.Certificates = []tls.Certificate{pair}
	}
	return credentials.NewTLS(settings), nil
}

// rawTransport wraps each connection with rawio. It does so in the handshake and not in a
// dialer, so that gRPC still deals with proxies and socket options.
type rawTransport struct {
	credentials.TransportCredentials
	poller *rawio.Poller
}

func (t rawTransport) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	if conn = t.poller.Conn(conn); t.Info().SecurityProtocol != "tls" {
		return t.TransportCredentials.ClientHandshake(ctx, authority, conn)
	}
	records := rawio.UnderTLS(conn)
	secure, info, err := t.TransportCredentials.ClientHandshake(ctx, authority, records)
	if err != nil {
		return nil, nil, err
	}
	return records.Above(secure), info, nil
}

func namesLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}

type bearer map[string]string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return b, nil
}

// RequireTransportSecurity is false because Credentials.transport has already
// chosen TLS wherever a token needs it.
func (bearer) RequireTransportSecurity() bool { return false }

package login

import (
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"io"
	"math/big"
	"net"
	"strings"
	"testing"
	"time"
)

func selfSigned(t *testing.T, left time.Duration) ([]tls.Certificate, *x509.CertPool) {
	t.Helper()
	public, key, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{"lab"}, NotAfter: time.Now().Add(left)}
	der, err := x509.CreateCertificate(nil, template, template, public, key)
	if err != nil {
		t.Fatal(err)
	}
	leaf, _ := x509.ParseCertificate(der)
	pool := x509.NewCertPool()
	pool.AddCert(leaf)
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}, pool
}

func TestAdviceSaysWhoseCertificateHasExpired(t *testing.T) {
	for want, left := range map[string]struct{ daemon, client time.Duration }{
		"renew the daemon's certificate":      {-time.Hour, time.Hour},
		"your client certificate has expired": {time.Hour, -time.Hour},
	} {
		daemon, client := &tls.Config{ClientAuth: tls.RequireAndVerifyClientCert}, &tls.Config{ServerName: "lab"}
		daemon.Certificates, client.RootCAs = selfSigned(t, left.daemon)
		client.Certificates, daemon.ClientCAs = selfSigned(t, left.client)
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		go func() {
			if conn, err := listener.Accept(); err == nil {
				defer conn.Close()
				_ = tls.Server(conn, daemon).Handshake()
				_, _ = io.Copy(io.Discard, conn)
			}
		}()
		conn, err := tls.Dial("tcp", listener.Addr().String(), client)
		if err == nil {
			_, err = conn.Read(make([]byte, 1))
			conn.Close()
		}
		if got := Explain("", err); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q in it", got, want)
		}
	}
}

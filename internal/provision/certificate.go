package provision

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	year          = 365 * 24 * time.Hour
	authorityLife = 20 * year
	serverLife    = 10 * year
	clockSkew     = 24 * time.Hour
)

// keyPair is a certificate with its private key.
type keyPair struct {
	certificate *x509.Certificate
	key         crypto.PrivateKey
}

func newAuthority(name string) (*keyPair, error) {
	return sign(nil, &x509.Certificate{
		Subject:  pkix.Name{CommonName: "tofrom authority of " + name},
		NotAfter: time.Now().Add(authorityLife),
		KeyUsage: x509.KeyUsageCertSign,
		IsCA:     true, MaxPathLenZero: true,
	})
}

// loadAuthority reads a certificate and the key that lies beside it.
func loadAuthority(certificatePath string) (*keyPair, error) {
	keyPath := strings.TrimSuffix(certificatePath, filepath.Ext(certificatePath)) + ".key"
	pair, err := tls.LoadX509KeyPair(certificatePath, keyPath)
	if err != nil {
		return nil, fmt.Errorf("cannot sign with the authority %s: %w", certificatePath, err)
	}
	return &keyPair{pair.Leaf, pair.PrivateKey}, nil
}

func (p *keyPair) issueServer(hosts []string) (*keyPair, error) {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: hosts[0]},
		NotAfter:    time.Now().Add(serverLife),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return sign(p, template)
}

func (p *keyPair) issueClient(name string, expires time.Time) (*keyPair, error) {
	if expires.IsZero() {
		expires = p.certificate.NotAfter
	}
	return sign(p, &x509.Certificate{
		Subject:     pkix.Name{CommonName: name},
		NotAfter:    expires,
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
}

// sign makes a key and its certificate, signed by authority. If authority is nil, the certificate is self-signed.
func sign(authority *keyPair, template *x509.Certificate) (*keyPair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	if authority == nil {
		authority = &keyPair{template, key}
	}
	template.NotBefore, template.BasicConstraintsValid = time.Now().Add(-clockSkew), true
	der, err := x509.CreateCertificate(rand.Reader, template, authority.certificate, key.Public(), authority.key)
	if err != nil {
		return nil, err
	}
	certificate, err := x509.ParseCertificate(der)
	return &keyPair{certificate, key}, err
}

// write saves the certificate and the key in new files, or in one file if the two paths are equal.
func (p *keyPair) write(certificatePath, keyPath string, keyMode os.FileMode) error {
	der, err := x509.MarshalPKCS8PrivateKey(p.key)
	if err != nil {
		return err
	}
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: p.certificate.Raw})
	key := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
	if certificatePath == keyPath {
		return create(keyPath, append(certificate, key...), keyMode)
	}
	if err := create(keyPath, key, keyMode); err != nil {
		return err
	}
	return create(certificatePath, certificate, 0o644)
}

// create writes a new file. It never overwrites an existing file, since a lost key cannot be recovered.
func create(path string, content []byte, mode os.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	return errors.Join(err, f.Chmod(mode), f.Sync(), f.Close())
}

package server

import (
	"log/slog"
	"net/netip"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/config"
)

// These tests only plan addresses. None is bound.

func planned(c *config.Config, options Options) (*Server, []config.Address, error) {
	options.Log = slog.New(slog.DiscardHandler)
	s := &Server{options: options, config: c}
	addresses, err := s.plan()
	return s, addresses, err
}

func TestWithoutConfigurationOnlyThisMachineIsServed(t *testing.T) {
	_, addresses, err := planned(config.Default(), Options{})
	if err != nil || len(addresses) == 0 {
		t.Fatalf("got %v, %v", addresses, err)
	}
	for _, address := range addresses {
		if address.Network != "unix" && !netip.MustParseAddrPort(address.Name).Addr().IsLoopback() {
			t.Errorf("%s is not local", address)
		}
	}
}

func TestBeyondLoopbackNeedsTLSAndTenants(t *testing.T) {
	guarded := &config.Config{TLS: &config.TLS{}, Restricted: true}
	for lacks, c := range map[string]*config.Config{
		"without TLS and tenants:": {},
		"without TLS:":             {Restricted: true},
		"without tenants:":         {TLS: &config.TLS{}},
	} {
		for _, address := range []string{":7640", "0.0.0.0:7640", "[::]:7640", "192.0.2.1:7640"} {
			listen := []string{"127.0.0.1:0", address}
			if _, _, err := planned(c, Options{Listen: listen}); err == nil || !strings.Contains(err.Error(), lacks) {
				t.Errorf("%s: got %v, want a refusal %s", address, err, lacks)
			}
			if _, _, err := planned(c, Options{Listen: listen, Insecure: true}); err != nil {
				t.Errorf("%s with Insecure: %v", address, err)
			}
			s, _, err := planned(guarded, Options{Listen: listen})
			if err != nil {
				t.Errorf("%s with TLS and tenants: %v", address, err)
			}
			if s.checkExposure(c) == nil {
				t.Errorf("%s: a reload could leave it %s", address, lacks)
			}
		}
		if _, _, err := planned(c, Options{Listen: []string{"127.0.0.2:0", "[::1]:0", "localhost:0", "unix:socket"}}); err != nil {
			t.Errorf("local addresses %s %v", lacks, err)
		}
	}
}

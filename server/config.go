package server

import (
	"cmp"
	"slices"

	"github.com/tofrom-dev/tofrom/internal/config"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
)

func (s *Server) readConfig() (c *config.Config, keys identity.Keys, policy *identity.Policy, err error) {
	c = config.Default()
	if s.options.Config != "" {
		if c, err = config.Load(s.options.Config); err != nil {
			return nil, keys, nil, err
		}
	}
	if keys, err = identity.ReadKeys(c); err == nil {
		policy, err = identity.NewPolicy(c, keys)
	}
	return c, keys, policy, err
}

// Reload reads the configuration file and the certificates again, and ends the
// sessions whose credentials are no longer good. After an error, which it also
// logs, the old configuration stays in force.
func (s *Server) Reload() error {
	_, err := s.reload()
	return err
}

func (s *Server) reload() (*pb.ReloadResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c, keys, policy, err := s.readConfig()
	if err == nil {
		err = cmp.Or(s.checkExposure(c), s.checkSandbox(c))
	}
	if s.refused = err != nil; s.refused {
		s.options.Log.Error("configuration refused; the old one stays in force", "cause", err.Error())
		return nil, err
	}
	s.logWarnings(c.Warnings)
	verdict := &pb.ReloadResponse{Tenants: uint32(len(c.Tenants)), Warnings: slices.Clone(c.Warnings)}
	for setting, changed := range map[string]bool{
		"listen":  len(s.options.Listen) == 0 && !slices.Equal(c.Listen, s.atStart.Listen),
		"cache":   c.Cache != s.atStart.Cache,
		"state":   c.State != s.atStart.State,
		"devices": !slices.Equal(c.WithoutSVM, s.atStart.WithoutSVM),
		"quantum": c.Quantum != s.atStart.Quantum,
	} {
		if changed {
			s.options.Log.Warn("a changed setting waits for a restart", "setting", setting)
			warning := "the changed setting " + setting + " waits for a restart"
			if setting == "cache" || setting == "quantum" {
				warning += ", or for `tofrom upgrade`, which ends no session"
			}
			verdict.Warnings = append(verdict.Warnings, warning)
		}
	}
	slices.Sort(verdict.Warnings)
	s.config, s.keys, s.policy = c, keys, policy
	s.reloads++
	// Configure comes first, so that a new tenant has an account before the gate admits it.
	s.registry.Configure(c)
	s.gate.Enforce(policy)
	s.registry.Sweep()
	s.options.Log.Info("configuration reloaded", "tenants", len(c.Tenants))
	return verdict, nil
}

func (s *Server) logWarnings(warnings []string) {
	for _, warning := range warnings {
		s.options.Log.Warn("an entry of the configuration is passed over", "cause", warning)
	}
}

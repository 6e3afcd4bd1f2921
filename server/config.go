package server

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/server/internal/identity"
)

func (s *Server) readConfig() (c *config.Config, policy *identity.Policy, err error) {
	c = config.Default()
	if s.options.Config != "" {
		if c, err = config.Load(s.options.Config); err != nil {
			return nil, nil, err
		}
	}
	policy, err = identity.NewPolicy(c)
	return c, policy, err
}

// Reload reads the configuration file and the certificates again, and ends the
// sessions whose credentials are no longer good. After an error, which it also
// logs, the old configuration stays in force.
func (s *Server) Reload() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	c, policy, err := s.readConfig()
	if err == nil {
		err = cmp.Or(s.checkExposure(c), s.checkSandbox(c))
	}
	if s.refused = err != nil; s.refused {
		s.options.Log.Error("configuration refused; the old one stays in force", "cause", err.Error())
		return err
	}
	for setting, changed := range map[string]bool{
		"listen":  len(s.options.Listen) == 0 && !slices.Equal(c.Listen, s.atStart.Listen),
		"cache":   c.Cache != s.atStart.Cache,
		"devices": !slices.Equal(c.WithoutSVM, s.atStart.WithoutSVM),
		"quantum": c.Quantum != s.atStart.Quantum,
	} {
		if changed {
			s.options.Log.Warn("a changed setting waits for a restart", "setting", setting)
		}
	}
	s.config, s.policy = c, policy
	// A new tenant has its account before the gate lets it in.
	s.registry.Configure(c)
	s.gate.Enforce(policy)
	s.registry.Sweep()
	s.options.Log.Info("configuration reloaded", "tenants", len(c.Tenants))
	return nil
}

// cacheFolder returns where built programs are kept. A daemon that was given no
// folder and has no home makes do with a temporary one.
func (s *Server) cacheFolder() (string, error) {
	if folder := s.config.Cache; folder != "" {
		if err := makeWritable(folder); err != nil {
			return "", fmt.Errorf("the cache folder %s cannot be used: %w", folder, err)
		}
		return folder, nil
	}
	home, err := os.UserCacheDir()
	if err == nil {
		folder := filepath.Join(home, "tofrom")
		if err = makeWritable(folder); err == nil {
			return folder, nil
		}
	}
	folder, tempErr := os.MkdirTemp("", "tofrom-cache")
	if tempErr != nil {
		return "", fmt.Errorf("there is no folder for built programs; set cache in the configuration: %w", errors.Join(err, tempErr))
	}
	s.undo = append(s.undo, func() { _ = os.RemoveAll(folder) }) // the system clears up what stays
	s.options.Log.Warn("built programs will not outlast the daemon; set cache in the configuration", "cause", err.Error())
	return folder, nil
}

func makeWritable(folder string) error {
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	return unix.Access(folder, unix.W_OK)
}

package server

import (
	"os"
	"path/filepath"

	"github.com/tofrom-dev/tofrom/server/internal/registry"
)

// cacheFolder returns where built programs are kept, or "" for a daemon that was given no
// folder and has no home. The folder need not be usable: workers then write in fallback folders.
func (s *Server) cacheFolder() (string, error) {
	s.undo = append(s.undo, registry.SweepFallbacks)
	if s.config.Cache != "" {
		return s.config.Cache, nil
	}
	if home, err := os.UserCacheDir(); err == nil {
		return filepath.Abs(filepath.Join(home, "tofrom"))
	}
	return "", nil
}

package server

import (
	"os"
	"path/filepath"
)

// cacheFolder returns where built programs are kept, or "" for a daemon that was given no
// folder and has no home. The folder need not be usable: workers then write in fallback folders.
func (s *Server) cacheFolder() string {
	if s.config.Cache != "" {
		return s.config.Cache
	}
	home, err := os.UserCacheDir()
	if err != nil {
		return ""
	}
	folder, _ := filepath.Abs(filepath.Join(home, "tofrom")) // fails only without a working folder, and then gives ""
	return folder
}

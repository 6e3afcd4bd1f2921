package accounts

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
)

// stateFolder returns the configured folder, or else the default.
func stateFolder(configured string) (string, error) {
	if configured != "" {
		return configured, nil
	}
	// systemd joins a unit's state folders with colons.
	if first, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); first != "" {
		return first, nil
	}
	// The XDG specification says to ignore a relative path.
	if base := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(base) {
		return filepath.Join(base, "tofrom"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", errors.New("the daemon has no home folder; set state in the configuration")
	}
	return filepath.Join(home, ".local", "state", "tofrom"), nil
}

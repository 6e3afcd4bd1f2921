package server

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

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

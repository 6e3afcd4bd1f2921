package login

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

const fileVersion = 1

// File is a user's saved logins.
type File struct {
	Version int                    `json:"version"`
	Default string                 `json:"default,omitempty"` // the server when TOFROM_SERVER is unset
	Servers map[string]Credentials `json:"servers"`           // by address
}

// Path returns where the logins are kept, or "" for a user without a home.
func Path() string {
	folder, err := os.UserConfigDir()
	if err != nil {
		return ""
	}
	return filepath.Join(folder, "tofrom", "login.json")
}

// Load returns the saved logins; there may be none.
func Load() (*File, error) {
	f := &File{Version: fileVersion}
	text, err := os.ReadFile(Path())
	switch {
	// A file that may not be read counts as absent, because a service that has dropped
	// its privileges often keeps the HOME of another user.
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.ENOTDIR):
	case err != nil:
		return nil, err
	default:
		if err := json.Unmarshal(text, f); err != nil && f.Version == fileVersion {
			return nil, fmt.Errorf("%s is damaged; remove it and run `tofrom login` again: %w", Path(), err)
		}
	}
	if f.Version != fileVersion {
		return nil, fmt.Errorf("%s has version %d, and this tofrom reads version %d", Path(), f.Version, fileVersion)
	}
	if f.Servers == nil {
		f.Servers = map[string]Credentials{}
	}
	return f, nil
}

// Save replaces the file in one step. Only the user can read it.
func (f *File) Save() error {
	path := Path()
	if path == "" {
		return errors.New("there is nowhere to save the login: set HOME or XDG_CONFIG_HOME")
	}
	text, err := json.MarshalIndent(f, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	temp, err := os.CreateTemp(filepath.Dir(path), ".login.*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temp.Name()) }()
	_, err = temp.Write(append(text, '\n'))
	if err := errors.Join(err, temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}

package config

import (
	"fmt"
	"os"
	"syscall"
)

// CheckPrivateFolder returns an error unless path is a folder that only this user can enter. A symbolic link to such a
// folder is refused too. In a place such as /tmp, another user may have taken the name first.
func CheckPrivateFolder(path string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return err
	}
	if owner, ok := info.Sys().(*syscall.Stat_t); !ok || int(owner.Uid) != os.Geteuid() || !info.IsDir() || info.Mode().Perm()&0o077 != 0 {
		return fmt.Errorf("%s is not a folder of this user alone", path)
	}
	return nil
}

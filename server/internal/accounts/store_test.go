package accounts

import (
	"bytes"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

func wantFile(t *testing.T, path string, want []byte) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s holds %q (%v), want %q", path, got, err, want)
	}
}

func TestDefaultFolder(t *testing.T) {
	for _, c := range []struct{ key, systemd, xdg, home, want string }{
		{"/key", "/systemd", "/xdg", "/home", "/key"},
		{"", "/systemd:/second", "/xdg", "/home", "/systemd"},
		{"", "", "/xdg", "/home", "/xdg/tofrom"},
		{"", "", "relative", "/home", "/home/.local/state/tofrom"},
		{"", "", "", "", ""},
	} {
		t.Setenv("STATE_DIRECTORY", c.systemd)
		t.Setenv("XDG_STATE_HOME", c.xdg)
		t.Setenv("HOME", c.home)
		if got, err := stateFolder(c.key); got != c.want || (err != nil) != (c.want == "") {
			t.Errorf("%+v: got %q, %v", c, got, err)
		}
	}
}

func TestAFullDiskIsCaughtUp(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		storeWith(t, folder, 1)
		r := start(t, folder)
		r.set(func() { r.writeErr = syscall.ENOSPC })
		r.use(10)
		sleep(time.Minute)
		r.wantSaving(false)
		r.want(11, "no space left")
		r.wantLogged("not being saved", 1)

		r.set(func() { r.writeErr = nil })
		sleep(maxSavePause)
		r.wantSaving(true)
		r.wantLogged("saved again", 1)
		r.vanish()
		start(t, folder).want(11)
	})
}

func TestAStoreThatAppearsLateIsJoined(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		storeWith(t, folder+".away", 1)
		check(t, os.WriteFile(folder, nil, 0o600))
		r := start(t, folder)
		r.use(10)
		r.want(10, folder, "has not been read")

		check(t, os.Remove(folder))
		check(t, os.Rename(folder+".away", folder))
		sleep(maxSavePause)
		r.want(11)
		r.vanish()
		start(t, folder).want(11)
	})
}

func TestRemovedFilesAreWrittenAgain(t *testing.T) {
	for _, name := range []string{"", "accounts", "accounts.lock"} {
		inBubble(t, func(t *testing.T, folder string) {
			storeWith(t, folder, 1)
			r := start(t, folder)
			check(t, os.RemoveAll(filepath.Join(folder, name)))
			sleep(maxSavePause)
			r.want(1)
			start(t, folder).want(0, "another daemon")
			r.vanish()
			start(t, folder).want(1)
		})
	}
}

func TestADamagedStoreIsKeptAndSalvaged(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		steps := []step{oneSession(epoch, "alice"), oneSession(epoch+1, "bob"), oneSession(epoch+2, "carol")}
		damaged := bytes.Replace(storeFormat.encode(contents{snapshot{steps: steps}, home{7, 1}}), []byte("bob"), []byte("rob"), 1)
		check(t, os.Mkdir(folder, 0o700))
		check(t, os.WriteFile(filepath.Join(folder, "accounts"), damaged, 0o600))
		r := start(t, folder)
		kept, _ := filepath.Glob(filepath.Join(folder, "accounts.damaged-*"))
		if len(kept) != 1 {
			t.Fatalf("the damaged files are %q", kept)
		}
		r.use(10)
		r.wantSaving(true)
		r.wantLogged(kept[0], 1)
		r.stop()

		r = start(t, folder)
		r.want(12, kept[0])
		wantFile(t, kept[0], damaged)
		check(t, os.Remove(kept[0]))
		sleep(maxSavePause)
		r.want(12)

		check(t, os.Truncate(filepath.Join(folder, "accounts"), 0))
		sleep(maxSavePause)
		r.vanish()
		start(t, folder).want(12, "damaged")
	})
}

func TestAStoreOfALaterVersionIsLeftAlone(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		path, later := filepath.Join(folder, "accounts"), []byte("tofrom accounts 2\nanything")
		check(t, os.Mkdir(folder, 0o700))
		check(t, os.WriteFile(path, later, 0o600))
		r := start(t, folder)
		r.use(1)
		sleep(maxSavePause)
		r.wantSaving(false)
		r.want(1, path, "later release")
		r.stop()
		wantFile(t, path, later)
	})
}

func TestAPipeInPlaceOfTheStoreIsRefused(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		check(t, os.Mkdir(folder, 0o700))
		check(t, syscall.Mkfifo(filepath.Join(folder, "accounts"), 0o600))
		start(t, folder).want(0, "not a regular file")
	})
}

func TestTheDraftOfAKilledDaemonIsIgnored(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		storeWith(t, folder, 1)
		check(t, os.WriteFile(filepath.Join(folder, "accounts.new"), []byte("tofrom acc"), 0o600))
		start(t, folder).want(1)
	})
}

func TestDaemonsThatShareAFolderStayApart(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		first, second := start(t, folder), start(t, folder)
		first.use(1)
		second.use(10)
		first.stop()
		sleep(maxSavePause)
		second.wantSaving(true)
		unsaved, _ := second.Suspend()
		second.vanish()
		// The first slot is free now, but an upgrade stays in its own.
		second = new(rig).open(t, folder, unsaved)
		second.want(10, "accounts-2")
		second.stop()

		start(t, folder).want(1)
		start(t, folder).want(10, "accounts-2")
		for range maxSlots - 2 {
			start(t, folder).wantSaving(true)
		}
		start(t, folder).want(0, "16 other daemons")
	})
}

func TestADaemonNeverOverwritesAnothersStore(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		r := start(t, folder)
		r.use(1)
		check(t, os.RemoveAll(folder))
		storeWith(t, folder, 10)
		sleep(maxSavePause)
		r.want(1, "accounts-2")
		start(t, folder).want(10)
	})
}

func TestTheLockDoesNotOutliveAnExec(t *testing.T) {
	lock, err := tryLock(filepath.Join(t.TempDir(), "lock"))
	check(t, err)
	defer lock.release()
	if flags, _, _ := syscall.Syscall(syscall.SYS_FCNTL, lock.file.Fd(), syscall.F_GETFD, 0); flags != syscall.FD_CLOEXEC {
		t.Errorf("the descriptor's flags are %#x", flags)
	}
}

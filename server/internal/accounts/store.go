package accounts

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// maxSlots is how many daemons can keep their accounts in one folder.
const maxSlots = 16

const damagedMark = ".damaged-"

// home identifies the store that a history belongs to. It is zero until the daemon has read a store. From then on the
// history in memory includes all that the store holds, so a save may overwrite the store.
type home struct {
	id   uint64 // chosen at random when the store is made, and never 0
	slot int    // which of the folder's files it is, from 1
}

func newStoreID() uint64 {
	var random [8]byte
	_, _ = rand.Read(random[:]) // it never fails
	return binary.LittleEndian.Uint64(random[:]) | 1
}

// store is one daemon's file in the state folder. The folder has numbered slots, each with a
// file and a lock, so that daemons which share it stay apart. It is not safe for concurrent use.
type store struct {
	configured string // the value of the configuration's key "state"
	disk       disk

	folder string
	slot   int
	lock   *fileLock   // nil while no slot is claimed
	seen   fs.FileInfo // the file as it was last read or written; nil if there was none
}

func (s *store) pathOf(slot int) string {
	if slot == 1 {
		return filepath.Join(s.folder, "accounts")
	}
	return filepath.Join(s.folder, fmt.Sprintf("accounts-%d", slot))
}

func (s *store) path() string { return s.pathOf(s.slot) }

// intact reports whether a slot is claimed, and nobody has removed or changed its files since.
func (s *store) intact() bool {
	if s.lock == nil || !s.lock.inPlace() {
		return false
	}
	info, err := os.Stat(s.path())
	if err != nil || s.seen == nil {
		return s.seen == nil && errors.Is(err, fs.ErrNotExist)
	}
	return os.SameFile(info, s.seen) && info.Size() == s.seen.Size() && info.ModTime().Equal(s.seen.ModTime())
}

// claim locks a slot and returns the contents of its file. A daemon without a home takes the first free slot. A daemon
// with a home tries its own slot first, and skips the stores of other daemons.
func (s *store) claim(own home) (found contents, err error) {
	s.release()
	if s.folder, err = stateFolder(s.configured); err != nil {
		return found, err
	}
	if err := os.MkdirAll(s.folder, 0o700); err != nil {
		return found, err
	}
	found, err = s.claimSlot(max(own.slot, 1), own)
	for slot := 1; slot <= maxSlots && errors.Is(err, errTaken); slot++ {
		found, err = s.claimSlot(slot, own)
	}
	if errors.Is(err, errTaken) {
		err = fmt.Errorf("%d other daemons keep their accounts in %s; set state in the configuration", maxSlots, s.folder)
	}
	return found, err
}

func (s *store) claimSlot(slot int, own home) (found contents, err error) {
	s.slot = slot
	if s.lock, err = tryLock(s.path() + ".lock"); err != nil {
		return found, err
	}
	found, err = s.load()
	if err == nil && own.id != 0 && s.seen != nil && found.home.id != own.id {
		err = errTaken
	}
	if err != nil {
		s.release()
		return contents{}, err
	}
	if own.id != 0 {
		found.home.id = own.id
	} else if found.home.id == 0 {
		found.home.id = newStoreID()
	}
	found.home.slot = slot
	return found, nil
}

// load reads the slot's file. If the file is damaged, load renames it and returns what could still be read.
func (s *store) load() (contents, error) {
	s.seen = nil
	data, info, err := s.disk.read(s.path())
	if errors.Is(err, fs.ErrNotExist) {
		return contents{}, nil
	} else if err != nil {
		return contents{}, err
	}
	found, err := storeFormat.decode(data)
	if errors.Is(err, errDamaged) {
		// The random suffix keeps an earlier damaged file from being overwritten, whatever the clock says.
		aside := s.path() + damagedMark + time.Now().UTC().Format(time.DateOnly) + "-" + rand.Text()[:8]
		return found, os.Rename(s.path(), aside)
	} else if err != nil {
		return contents{}, fmt.Errorf("%s is left as it is: %w", s.path(), err)
	}
	s.seen = info
	return found, nil
}

func (s *store) write(data []byte) error {
	info, err := s.disk.replace(s.path(), data)
	if err == nil {
		s.seen = info
	}
	return err
}

// notices returns what an admin should know of a claimed store, even though it can be written.
func (s *store) notices() (notices []string) {
	if s.slot != 1 {
		notices = append(notices, fmt.Sprintf("another daemon has %s, so this one keeps its accounts in %s; give each a state folder of its own",
			s.pathOf(1), s.path()))
	}
	var damaged []string
	entries, _ := os.ReadDir(s.folder) // a folder that cannot be listed may still be written
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), filepath.Base(s.path())+damagedMark) {
			damaged = append(damaged, filepath.Join(s.folder, entry.Name()))
		}
	}
	if len(damaged) > 0 {
		notices = append(notices, "earlier use may be missing: the store was damaged, and is kept as "+strings.Join(damaged, " and "))
	}
	return notices
}

func (s *store) release() {
	if s.lock != nil {
		s.lock.release()
		s.lock = nil
	}
}

package accounts

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// Each save writes the whole file. To spare the disk, a larger file is saved less often.
	minSavePause, maxSavePause = 3 * time.Second, 30 * time.Second
	savedBytesPerSecond        = 32 << 10
	// stallLimit is how long a save may take before it counts as failed. stallLimit plus maxSavePause must stay below
	// one minute, which is the most use that may be lost without a warning.
	stallLimit = 15 * time.Second
)

var errSuspended = errors.New("the book is suspended")

// saver copies a Book's history to the store. Only its goroutine touches the disk, and it
// holds no lock meanwhile, so a disk that hangs holds up nothing else.
type saver struct {
	book    *Book
	store   store
	current bool   // the file holds the history as it was at savedAt
	savedAt uint64 // a value of Book.changes
	size    int    // of the file, at the last try
}

func (s *saver) run() {
	defer close(s.book.lastSaveDone)
	defer s.store.release()
	for {
		s.saveAndTell()
		select {
		case <-time.After(min(max(time.Duration(s.size/savedBytesPerSecond)*time.Second, minSavePause), maxSavePause)):
		case <-s.book.closing:
			s.saveAndTell()
			return
		}
	}
}

// saveAndTell saves, and tells the Book of the outcome, or of a save that does not end.
func (s *saver) saveAndTell() {
	toldOfStall := make(chan struct{})
	stall := time.AfterFunc(stallLimit, func() {
		defer close(toldOfStall)
		s.book.noteOutcome(fmt.Errorf("the disk of the state folder has not answered for %v", stallLimit))
	})
	err := s.save()
	if !stall.Stop() {
		<-toldOfStall
	}
	if !errors.Is(err, errSuspended) {
		s.book.noteOutcome(err)
	}
}

func (s *saver) save() error {
	now, changes, err := s.book.contentsToSave()
	if err != nil {
		return err
	}
	if !s.store.intact() {
		s.current = false
		found, err := s.store.claim(now.home)
		if err != nil {
			return err
		}
		if err := s.book.adopt(found); err != nil {
			s.store.release()
			return err
		}
	}
	s.book.noteNotices(s.store.notices())
	if s.current && changes == s.savedAt {
		return nil
	}
	if now, changes, err = s.book.contentsToSave(); err != nil {
		return err
	}
	data := storeFormat.encode(now)
	err = s.store.write(data)
	s.current, s.savedAt, s.size = err == nil, changes, len(data)
	return err
}

// contentsToSave returns the history and its count of changes, or errSuspended.
func (b *Book) contentsToSave() (contents, uint64, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.suspended {
		return contents{}, 0, errSuspended
	}
	return contents{b.history.snapshot(), b.home}, b.changes, nil
}

// adopt makes a store the Book's home, and adds the store's steps to the history unless the Book has them already.
//
// adopt refuses while the Book is suspended. The next daemon may have been told that no store has been read, and would
// then count twice whatever this daemon went on to write.
func (b *Book) adopt(found contents) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.suspended {
		return errSuspended
	}
	if b.home.id == 0 {
		b.history.prepend(found.snapshot)
	}
	b.home = found.home
	return nil
}

// noteOutcome sets what Err returns. It logs only a change, since a failed save is tried again and again.
func (b *Book) noteOutcome(cause error) {
	defer b.endFirstSave()
	if cause == nil {
		if b.failure.Swap(nil) != nil {
			b.log.Info("the accounts are being saved again")
		}
		return
	}
	err := fmt.Errorf("the accounts are not being saved: %w", cause)
	if before := b.failure.Swap(&err); before == nil || (*before).Error() != err.Error() {
		b.log.Warn("the accounts are not being saved", "cause", cause.Error())
	}
}

// noteNotices keeps the store's notices for reports, and logs the new ones.
func (b *Book) noteNotices(notices []string) {
	b.mu.Lock()
	before := b.notices
	b.notices = notices
	b.mu.Unlock()
	for _, notice := range notices {
		if !slices.Contains(before, notice) {
			b.log.Warn("the accounts need attention", "cause", notice)
		}
	}
}

package worker

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// This file handles buffers that are this process's own memory: see device.sharesMemory.

const (
	// clearLimit is the size of the largest buffer that is zeroed by writing to it while other
	// commands wait.
	clearLimit = 256 << 10
	hugePage   = 2 << 20
)

var errCannotPin = errors.New("cannot pin the memory; the daemon's limit on locked memory (ulimit -l) may be too low")

// zeroCheaply zeroes the buffer if that takes next to no time, and reports whether it has. A large
// buffer gives its pages back to Linux, which supplies zeroed ones when they are next touched.
func (b *buffer) zeroCheaply() bool {
	memory := b.address.Bytes(b.size)
	if len(memory) <= clearLimit {
		clear(memory)
		return true
	}
	head, pages, tail := b.splitAtPages()
	// MADV_DONTNEED zeroes only private anonymous memory. MADV_FREE fails on any other kind, so it
	// serves as the test.
	if unix.Madvise(pages, unix.MADV_FREE) != nil || unix.Madvise(pages, unix.MADV_DONTNEED) != nil {
		return false
	}
	if len(pages) >= hugePage {
		_ = unix.Madvise(pages, unix.MADV_HUGEPAGE) // only a hint, so it may fail
	}
	clear(head)
	clear(tail)
	return true
}

// splitAtPages divides the buffer into its whole pages and the bytes before and after them.
func (b *buffer) splitAtPages() (head, pages, tail []byte) {
	memory, page := b.address.Bytes(b.size), os.Getpagesize()
	start := min(len(memory), int(-b.address)&(page-1))
	end := start + (len(memory)-start)&^(page-1)
	return memory[:start], memory[start:end], memory[end:]
}

func (b *buffer) zeroOnHost(pinned bool) error {
	memory := b.address.Bytes(b.size)
	if pinned {
		if err := unix.Mlock(memory); err != nil {
			return fmt.Errorf("%w: %w", errCannotPin, err)
		}
		b.locked = true
	}
	clear(memory)
	return nil
}

// unlock lets a pinned buffer be paged out again. It leaves the partial pages at both ends locked,
// since another pinned buffer may share them.
func (b *buffer) unlock() {
	if b.locked {
		_, pages, _ := b.splitAtPages()
		_ = unix.Munlock(pages) // fails only if the buffer has no whole page
	}
}

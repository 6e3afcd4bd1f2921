package accounts

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
)

// A format is an encoding of [contents]. It begins with a line of text that holds its name and
// version, such as "tofrom accounts 1". Records follow, and all numbers are little-endian:
//
//	record  length of the body (4 bytes), CRC-32 of the body (4), body
//	first   the store's id (8), its slot (4), the number of steps (4), 1 if trimmed (1)
//	others  a step's since (8), until (8), accounts
//
// Each record has a checksum of its own, so that damage to one step does not cost the others.
type format struct {
	name    string
	version int
}

var (
	storeFormat    = format{"tofrom accounts", 1}
	handoverFormat = format{"tofrom accounts handover", 1}
)

const (
	recordHeaderSize = 8
	summarySize      = 17
	stepHeaderSize   = 16
	// maxEncodedSize leaves room for the first line and the first record.
	maxEncodedSize = maxHistoryBytes + 64
)

var (
	errDamaged      = errors.New("it is damaged")
	errLaterVersion = errors.New("a later release of tofrom has written it")
)

// contents are what a store's file holds, and what a daemon hands to its successor.
type contents struct {
	snapshot
	home home
}

func storedSize(s step) int { return recordHeaderSize + stepHeaderSize + len(s.accounts) }

func (f format) encode(c contents) []byte {
	summary := binary.LittleEndian.AppendUint64(nil, c.home.id)
	summary = binary.LittleEndian.AppendUint32(summary, uint32(c.home.slot))
	summary = binary.LittleEndian.AppendUint32(summary, uint32(len(c.steps)))
	if summary = append(summary, 0); c.trimmed {
		summary[summarySize-1] = 1
	}
	size := maxEncodedSize - maxHistoryBytes
	for _, s := range c.steps {
		size += storedSize(s)
	}
	data := appendRecord(fmt.Appendf(make([]byte, 0, size), "%s %d\n", f.name, f.version), summary)
	var body []byte
	for _, s := range c.steps {
		body = binary.LittleEndian.AppendUint64(body[:0], uint64(s.since))
		body = binary.LittleEndian.AppendUint64(body, uint64(s.until))
		body = append(body, s.accounts...)
		data = appendRecord(data, body)
	}
	return data
}

func appendRecord(data, body []byte) []byte {
	data = binary.LittleEndian.AppendUint32(data, uint32(len(body)))
	data = binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(body))
	return append(data, body...)
}

// decode undoes encode. It fails with errLaterVersion or errDamaged, and with errDamaged still returns what could be
// read.
func (f format) decode(data []byte) (c contents, err error) {
	line, rest, _ := bytes.Cut(data, []byte("\n"))
	number, named := bytes.CutPrefix(line, []byte(f.name+" "))
	switch version, err := strconv.Atoi(string(number)); {
	case !named || err != nil || version < 1:
		return c, errDamaged
	case version > f.version:
		return c, fmt.Errorf("%w (version %d, and this daemon reads up to %d)", errLaterVersion, version, f.version)
	}

	steps := -1
	summary, rest := cutRecord(rest)
	if len(summary) == summarySize {
		c.home = home{binary.LittleEndian.Uint64(summary), int(binary.LittleEndian.Uint32(summary[8:]))}
		steps, c.trimmed = int(binary.LittleEndian.Uint32(summary[12:])), summary[16] == 1
	}
	for len(rest) > 0 {
		var body []byte
		if body, rest = cutRecord(rest); len(body) < stepHeaderSize {
			err = errDamaged
			continue
		}
		since, until := int64(binary.LittleEndian.Uint64(body)), int64(binary.LittleEndian.Uint64(body[8:]))
		c.steps = append(c.steps, step{since, until, bytes.Clone(body[stepHeaderSize:])})
	}
	if len(c.steps) != steps {
		err = errDamaged
	}
	return c, err
}

// cutRecord returns the body of the first record, or nil if it is damaged, and the bytes that follow it.
func cutRecord(data []byte) (body, rest []byte) {
	if len(data) < recordHeaderSize {
		return nil, nil
	}
	length, checksum, data := binary.LittleEndian.Uint32(data), binary.LittleEndian.Uint32(data[4:]), data[recordHeaderSize:]
	if uint64(length) > uint64(len(data)) {
		return nil, nil
	}
	if crc32.ChecksumIEEE(data[:length]) != checksum {
		return nil, data[length:]
	}
	return data[:length], data[length:]
}

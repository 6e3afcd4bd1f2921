package engine

import (
	"unsafe"

	"github.com/tofrom-dev/tofrom/devicemem"
)

// Mirror is the client's copy of the mapping table of one device. The daemon's table is the authority. The mirror runs
// the same rules on the same constructs, so the client knows without asking which bytes a construct moves. It commits a
// construct when the daemon reports success, or at once if the construct is sent ahead. The engine's lock guards it.
type Mirror struct {
	session *Session
	device  uint32
	table   devicemem.Table[unsafe.Pointer]
}

// NewMirror returns an empty mirror for the device that has the given number on the session's daemon. There must be
// only one Mirror for each device.
func NewMirror(s *Session, device uint32) *Mirror { return &Mirror{session: s, device: device} }

// IsPresent reports whether one mapped block of a device holds all of a range.
func (g *Engine) IsPresent(m *Mirror, r devicemem.Range) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return m.session.lost == nil && m.table.Find(r) != nil
}

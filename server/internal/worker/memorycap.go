package worker

import "github.com/tofrom-dev/tofrom/server/internal/sandbox"

// capStep is the spare room that the cap leaves above the buffers, so that few allocations have to
// move it.
const capStep = 64 << 20

// memoryCap keeps the sandbox's cap on the process's memory just above what the buffers need.
type memoryCap struct {
	policy  sandbox.Policy
	buffers uint64 // the total size of the buffers, in bytes
	room    uint64 // how many bytes the cap now allows for buffers
}

func (m *memoryCap) add(size uint64) {
	if m.buffers += size; m.buffers > m.room {
		m.fit()
	}
}

func (m *memoryCap) remove(size uint64) {
	if m.buffers -= size; m.room-m.buffers > 2*capStep {
		m.fit()
	}
}

// removeLater is like remove, for memory that the driver has yet to free. It leaves the cap where it
// is, for a later call of remove to lower.
func (m *memoryCap) removeLater(size uint64) { m.buffers -= size }

func (m *memoryCap) fit() {
	m.room = m.buffers + capStep
	if err := m.policy.FitMemory(m.room); err != nil {
		die(err)
	}
}

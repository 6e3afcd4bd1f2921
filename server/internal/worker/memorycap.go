package worker

import "github.com/tofrom-dev/tofrom/server/internal/sandbox"

// capStep is how coarsely the cap follows the buffers, so that few allocations move it.
const capStep = 64 << 20

// memoryCap keeps the sandbox's cap on the process's memory just above what the buffers need.
type memoryCap struct {
	policy  sandbox.Policy
	buffers uint64 // bytes
	room    uint64 // that the cap leaves for them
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

// removeLater is for memory that the driver has yet to free: the cap stays until the next removal.
func (m *memoryCap) removeLater(size uint64) { m.buffers -= size }

func (m *memoryCap) fit() {
	m.room = m.buffers + capStep
	if err := m.policy.FitMemory(m.room); err != nil {
		die(err)
	}
}

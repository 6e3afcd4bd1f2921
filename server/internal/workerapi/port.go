package workerapi

import (
	"os"

	"github.com/tofrom-dev/tofrom/internal/rawio"
)

// keptBatch is the largest command buffer that is kept for the next batch.
const keptBatch = 256 << 10

// Port is the daemon's end of its connection to a worker. One goroutine at a time
// may Submit and Flush, while another reads the replies.
type Port struct {
	batch    encoder
	commands *sender
	replies  frameReader
}

// NewPort uses the daemon's ends of the two pipes. The caller closes them.
func NewPort(commands, replies *os.File) (*Port, error) {
	sender, err := newSender(commands)
	return &Port{commands: sender, replies: frameReader{source: rawio.New(replies), limit: maxReply}}, err
}

// Submit adds c to the batch, and does not keep it.
func (p *Port) Submit(c *Command) { p.batch.command(c) }

// Flush hands over the batch. It never blocks, even if the worker stalls.
func (p *Port) Flush() {
	if len(p.batch) == 0 {
		return
	}
	p.commands.send(p.batch)
	if p.batch = p.batch[:0]; cap(p.batch) > keptBatch {
		p.batch = nil
	}
}

// Freeze calls the function while with the command bytes that have not been written to the pipe, and the reply bytes
// that have been read but not returned by Next. Nothing more is written until that function returns. The caller must
// keep the Port's other methods from running meanwhile.
func (p *Port) Freeze(while func(unsent, unread []byte)) {
	p.commands.mu.Lock()
	defer p.commands.mu.Unlock()
	while(p.commands.unsent, p.replies.buffer[p.replies.start:])
}

// Resume makes a new Port continue where a frozen one stopped, given the bytes that Freeze reported.
func (p *Port) Resume(unsent, unread []byte) {
	if p.replies.buffer = unread; len(unsent) > 0 {
		p.commands.send(unsent)
	}
}

// Greeting waits for the worker's first reply.
func (p *Port) Greeting() (Greeting, error) {
	frame, err := p.replies.next()
	if err != nil {
		return Greeting{}, err
	}
	return decodeGreeting(frame)
}

// Next waits for a completion.
func (p *Port) Next() (Completion, error) {
	frame, err := p.replies.next()
	if err != nil {
		return Completion{}, err
	}
	return decodeCompletion(frame)
}

// Ready reports whether Next would return without waiting.
func (p *Port) Ready() bool { return p.replies.ready() }

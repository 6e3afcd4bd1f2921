package client

import "github.com/tofrom-dev/tofrom/client/internal/link"

// MaxUnfinished is how many tasks may be outstanding before a submitter blocks.
const MaxUnfinished = maxUnfinished

// WithResolver stands in for the DNS.
func WithResolver(r link.Resolver) Option { return func(s *settings) { s.resolver = r } }

// Unfinished returns the number of outstanding tasks.
func (c *Conn) Unfinished() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.unfinished
}

package client

import (
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/engine/link"
)

// MaxUnfinished is how many tasks may be outstanding before a submitter blocks.
const MaxUnfinished = engine.MaxUnfinished

// WithResolver stands in for the DNS.
func WithResolver(r link.Resolver) Option { return func(s *settings) { s.dial.Resolver = r } }

// Unfinished returns the number of outstanding tasks.
func (c *Conn) Unfinished() int { return c.engine.Unfinished() }

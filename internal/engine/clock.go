package engine

// clock estimates how far a daemon's clock is ahead of ours. No request can arrive before it was sent, and no answer
// before it was given. The offset starts at 0. When the daemon's timestamps contradict these two rules, the offset
// moves just enough to satisfy them. All times are Unix nanoseconds.
type clock struct {
	offset int64
}

// observe takes the times of one operation: sent and received are ours, and arrived
// and ended are the daemon's.
func (c *clock) observe(sent, arrived, ended, received int64) {
	c.offset = min(max(c.offset, ended-received), arrived-sent)
}

// local converts a time of the daemon's to our clock. 0 means no time, and stays 0.
func (c *clock) local(remote int64) int64 {
	if remote == 0 {
		return 0
	}
	return remote - c.offset
}

package rawio

import (
	"io"
	"net"
	"runtime"
	"slices"
	"testing"
	"time"
)

func readable(c *pollingConn) (is bool) {
	_ = c.socket.Control(func(fd uintptr) { is = isReadable(fd) })
	return is
}

func TestPollsBecomeRareWhileAnswersAreSlow(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	plain, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	var poller Poller
	conn := poller.Conn(plain).(*pollingConn)
	defer conn.Close()
	// polled returns which of so many requests were followed by a poll.
	polled := func(requests int) (numbers []int) {
		for i := range requests {
			conn.poll = func(fd uintptr) {
				numbers = append(numbers, i)
				conn.pollSocket(fd)
			}
			if _, err := conn.Write([]byte{1}); err != nil {
				t.Fatal(err)
			}
		}
		return numbers
	}
	if got := polled(3); got != nil {
		t.Errorf("with no answer expected, the requests %v were polled", got)
	}
	poller.Expect(true)
	if got, want := polled(117), []int{0, 2, 8, 30, 116}; !slices.Equal(got, want) {
		t.Errorf("without answers the requests %v were polled, want %v", got, want)
	}

	far, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer far.Close()
	if _, err := far.Write([]byte("ab")); err != nil {
		t.Fatal(err)
	}
	answer := make([]byte, 1)
	if _, err := io.ReadFull(conn, answer); err != nil { // the other byte is then sure to be there
		t.Fatal(err)
	}
	if got := polled(341 + 3); !slices.Equal(got, []int{341, 342, 343}) {
		t.Errorf("with an answer waiting, the requests %v were polled", got)
	}
	if _, err := io.ReadFull(conn, answer); err != nil || answer[0] != 'b' {
		t.Errorf("after the polls, the answer is %q: %v", answer, err)
	}

	conn.backoff, conn.yield = 0, func() { // the host is busy, and the answer comes while another thread has the core
		_, _ = far.Write([]byte("c"))
		for time.Sleep(2 * pollTime); !readable(conn); {
			time.Sleep(pollTime)
		}
	}
	if got := polled(2); !slices.Equal(got, []int{0}) {
		t.Errorf("after an answer was found late, the requests %v were polled", got)
	}
}

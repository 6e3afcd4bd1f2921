package rawio_test

import (
	"bytes"
	"errors"
	"net"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/rawio"
)

// socket notes each write, and lets a test act while one is under way.
type socket struct {
	net.Conn
	writes [][]byte
	during func() error
}

func (s *socket) Write(data []byte) (n int, err error) {
	s.writes = append(s.writes, bytes.Clone(data))
	if during := s.during; during != nil {
		s.during = nil
		err = during()
	}
	return len(data), err
}

// byteByByte stands for TLS, with a record for every byte.
type byteByByte struct{ net.Conn }

func (c byteByByte) Write(data []byte) (int, error) {
	for i := range data {
		if _, err := c.Conn.Write(data[i : i+1]); err != nil {
			return i, err
		}
	}
	return len(data), nil
}

func TestRecordsGoTogetherAndInOrder(t *testing.T) {
	s := &socket{}
	records := rawio.UnderTLS(s)
	above := records.Above(byteByByte{records})
	_, _ = records.Write([]byte("hello"))
	s.during = func() error {
		_, err := records.Write([]byte("alert"))
		return err
	}
	if n, err := above.Write([]byte("data")); n != 4 || err != nil {
		t.Fatalf("wrote %d, %v", n, err)
	}
	_, _ = records.Write([]byte("bye"))
	if got := string(bytes.Join(s.writes, []byte("|"))); got != "hello|data|alert|bye" {
		t.Errorf("the socket got %s", got)
	}
}

func TestRecordsForAStalledSocketAreBounded(t *testing.T) {
	s := &socket{}
	records := rawio.UnderTLS(s)
	var refusal error
	s.during = func() error {
		for i := 0; i < 16 && refusal == nil; i++ {
			_, refusal = records.Write(make([]byte, 1<<20))
		}
		return refusal
	}
	if _, err := records.Above(byteByByte{records}).Write([]byte("x")); refusal == nil || !errors.Is(err, refusal) {
		t.Errorf("16 MiB for a stalled socket gave %v, and the write %v", refusal, err)
	}
}

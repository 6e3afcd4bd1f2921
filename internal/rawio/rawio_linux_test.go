package rawio_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/rawio"
)

func pair(t *testing.T) (net.Conn, net.Conn) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	near, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	far, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { near.Close(); far.Close() })
	return rawio.Conn(near), rawio.Conn(far)
}

func TestWritesOfEverySizeArriveWhole(t *testing.T) {
	near, far := pair(t)
	sent := make([]byte, 32<<20) // more than the socket holds, so some writes are partial
	_, _ = rand.NewChaCha8([32]byte{1}).Read(sent)
	go func() {
		defer near.Close()
		for rest, size := sent, 0; len(rest) > 0; size = min(2*size+1, len(rest)) {
			if n, err := near.Write(rest[:size]); n != size || err != nil {
				t.Errorf("a write of %d bytes gave %d, %v", size, n, err)
				return
			}
			rest = rest[size:]
		}
	}()
	if got, err := io.ReadAll(far); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("read %d of %d bytes, %v", len(got), len(sent), err)
	}
}

func TestDeadlinesAndClosingAreReportedAsUsual(t *testing.T) {
	near, _ := pair(t)
	_ = near.SetReadDeadline(time.Now().Add(time.Millisecond))
	if _, err := near.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a read past its deadline gave %v", err)
	}
	_ = near.SetReadDeadline(time.Time{})
	time.AfterFunc(time.Millisecond, func() { near.Close() })
	if _, err := near.Read(make([]byte, 1)); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a read during Close gave %v", err)
	}
	if _, err := near.Write([]byte{1}); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a write after Close gave %v", err)
	}
}

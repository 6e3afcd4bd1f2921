package testbed

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

func echoProxy(t *testing.T) *Proxy {
	listener, err := net.Listen("tcp", Loopback)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				_, _ = io.Copy(conn, conn)
			}()
		}
	}()
	return NewProxy(t, listener.Addr().String())
}

func dial(t *testing.T, p *Proxy) net.Conn {
	conn, err := net.Dial("tcp", p.Address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

// echo returns how many of size bytes came back.
func echo(conn net.Conn, size int) (int, error) {
	if _, err := conn.Write(make([]byte, size)); err != nil {
		return 0, err
	}
	return io.ReadFull(conn, make([]byte, size))
}

func TestProxyCounts(t *testing.T) {
	p := echoProxy(t)
	conn := dial(t, p)
	for range 3 {
		if _, err := echo(conn, 10); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := p.Traffic(), (Traffic{Connections: 1, Bytes: [2]int64{30, 30}, Turns: [2]int{3, 3}}); got != want {
		t.Errorf("traffic is %+v, want %+v", got, want)
	}
	p.Cut()
	if _, err := echo(conn, 1); err == nil {
		t.Error("the connection survived a cut")
	}
}

func TestProxyCutsAtTheByte(t *testing.T) {
	p := echoProxy(t)
	p.CutAfter(ToClient, 7, 0, 42)
	for _, want := range []int{7, 0, 42, 100} {
		if got, _ := echo(dial(t, p), 100); got != want {
			t.Errorf("%d bytes came back, want %d", got, want)
		}
	}
}

func TestProxyStalls(t *testing.T) {
	p := echoProxy(t)
	conn := dial(t, p)
	resume := p.Stall()
	_ = conn.SetReadDeadline(time.Now().Add(20 * time.Millisecond))
	if _, err := echo(conn, 5); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("a stalled read gave %v", err)
	}
	resume()
	_ = conn.SetReadDeadline(time.Time{})
	if _, err := io.ReadFull(conn, make([]byte, 5)); err != nil {
		t.Fatal(err)
	}
}

func TestProxySlows(t *testing.T) {
	p := echoProxy(t)
	p.SetDelay(10 * time.Millisecond)
	p.SetRate(100_000)
	start := time.Now()
	if _, err := echo(dial(t, p), 1000); err != nil {
		t.Fatal(err)
	}
	if took, least := time.Since(start), 30*time.Millisecond; took < least {
		t.Errorf("the round trip took %v, want at least %v", took, least)
	}
}

package rawio

import (
	"bufio"
	"bytes"
	"errors"
	"net"
	"sync"
)

const (
	recordsRead = 64 << 10
	// mostGathered limits Records.gathered, and is larger than any write by gRPC. Only TLS's own replies to a peer that
	// never reads could reach it.
	mostGathered = 4 << 20
)

var gatherings = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// Records is a connection that lies under TLS, and buffers TLS records in both directions. Without it, TLS makes a
// system call for every 16 KiB.
type Records struct {
	net.Conn
	reader *bufio.Reader

	mu       sync.Mutex
	gathered *bytes.Buffer // nil except during gathering.Write
}

// UnderTLS wraps c for use in a TLS handshake. Pass the TLS connection that the handshake returns to [Records.Above].
func UnderTLS(c net.Conn) *Records {
	return &Records{Conn: c, reader: bufio.NewReaderSize(c, recordsRead)}
}

func (r *Records) Read(buffer []byte) (int, error) { return r.reader.Read(buffer) }

func (r *Records) Write(record []byte) (int, error) {
	r.mu.Lock()
	if r.gathered == nil {
		r.mu.Unlock()
		return r.Conn.Write(record)
	}
	defer r.mu.Unlock()
	if r.gathered.Len() > mostGathered {
		return 0, errors.New("the peer does not read")
	}
	return r.gathered.Write(record)
}

// Above wraps secure, the TLS connection on top of r, so that all the records of one Write are sent together. Only one
// Write may run at a time.
func (r *Records) Above(secure net.Conn) net.Conn { return gathering{secure, r} }

type gathering struct {
	net.Conn
	records *Records
}

func (g gathering) Write(data []byte) (int, error) {
	r := g.records
	r.mu.Lock()
	r.gathered, _ = gatherings.Get().(*bytes.Buffer)
	r.mu.Unlock()
	n, err := g.Conn.Write(data)
	if sendErr := r.send(); sendErr != nil {
		return 0, sendErr
	}
	return n, err
}

// send writes the gathered records to the socket. While it waits for the socket, it releases the lock but keeps
// gathering, so that records which TLS writes by itself stay in order, and Close never waits.
func (r *Records) send() (err error) {
	spare, _ := gatherings.Get().(*bytes.Buffer)
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.gathered.Len() > 0 && err == nil {
		spare, r.gathered = r.gathered, spare
		r.mu.Unlock()
		_, err = r.Conn.Write(spare.Bytes())
		spare.Reset()
		r.mu.Lock()
	}
	r.gathered.Reset()
	gatherings.Put(r.gathered)
	gatherings.Put(spare)
	r.gathered = nil
	return err
}

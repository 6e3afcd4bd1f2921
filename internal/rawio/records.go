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
	// mostGathered is beyond any write of gRPC's. Only replies to a peer that never reads could reach it.
	mostGathered = 4 << 20
)

var gatherings = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// Records lies under a TLS connection, which by itself makes a system call for every 16 KiB.
type Records struct {
	net.Conn
	reader *bufio.Reader

	mu       sync.Mutex
	gathered *bytes.Buffer // nil except during a write from above
}

// UnderTLS returns c as the connection for a TLS handshake. Give its result to [Records.Above].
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

// Above returns secure, with the records of each Write sent together. One Write may run at a time.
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

// send goes on gathering while it waits for the socket, so that TLS's own records keep their order and Close never waits.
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

package bench

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/internal/hostdriver"
)

// The floors run in a helper process: a transport needs two, and a driver's
// threads and signal handlers should not share one with the client.

// request asks a helper for one of three things.
type request struct {
	Listen bool    `json:",omitempty"` // start the transport's servers
	TLS    bool    `json:",omitempty"` // with Listen: for the plain stream
	Row    string  `json:",omitempty"` // take a sample, natively unless Server is set
	Device string  `json:",omitempty"`
	Server *Server `json:",omitempty"`
	Pinned uint64  `json:",omitempty"` // the sample is a native copy of so many pinned bytes
}

type reply struct {
	Err         string
	Took        time.Duration
	Echo, TCP   string
	Certificate []byte // of the plain stream, if that has TLS
}

// Help is the life of a helper process: it answers requests until in ends.
func Help(ctx context.Context, in io.Reader, out io.Writer) error {
	h := helping{probes: map[string]probe{}, bulk: sync.OnceValue(func() []byte { return make([]byte, bulkBytes) })}
	for requests := json.NewDecoder(in); ; {
		var r request
		if err := requests.Decode(&r); errors.Is(err, io.EOF) {
			return h.close()
		} else if err != nil {
			return err
		}
		answer, err := h.answer(ctx, r)
		if err != nil {
			answer.Err = err.Error()
		}
		if err := json.NewEncoder(out).Encode(answer); err != nil {
			return err
		}
	}
}

type helping struct {
	device device
	probes map[string]probe
	bulk   func() []byte
	pinned *pinnedCopies
}

func (h *helping) answer(ctx context.Context, r request) (answer reply, err error) {
	if r.Listen {
		return serveFloors(r.TLS)
	}
	if r.Pinned > 0 {
		return h.samplePinned(r)
	}
	if err := h.open(ctx, r); err != nil {
		return answer, err
	}
	if r.Row == firstResult {
		h.probes[r.Row] = regions(h.device, 1)
	} else if h.probes[r.Row] == nil {
		if h.probes[r.Row], err = deviceProbe(h.device, r.Row, h.bulk); err != nil {
			return answer, err
		}
	}
	answer.Took, err = h.probes[r.Row]()
	return answer, err
}

func (h *helping) open(ctx context.Context, r request) (err error) {
	var d device
	switch {
	case h.device != nil:
		return nil
	case r.Server != nil:
		d, err = openRemote(ctx, *r.Server)
	default:
		d, err = openNative(r.Device)
	}
	if err == nil {
		h.device = d
	}
	return err
}

func (h *helping) close() error {
	if r, ok := h.device.(*remote); ok {
		return r.conn.Close()
	}
	return nil
}

func serveFloors(withTLS bool) (answer reply, err error) {
	serve := serveBulk
	if withTLS {
		certificate, err := selfSigned()
		if err != nil {
			return answer, err
		}
		answer.Certificate = certificate.Certificate[0]
		serve = func(l net.Listener) {
			serveBulk(tls.NewListener(l, &tls.Config{Certificates: []tls.Certificate{certificate}}))
		}
	}
	if answer.Echo, err = listen(serveEcho); err == nil {
		answer.TCP, err = listen(serve)
	}
	return answer, err
}

func listen(serve func(net.Listener)) (string, error) {
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return "", err
	}
	go serve(listener)
	return listener.Addr().String(), nil
}

// helper is a running helper process.
type helper struct {
	cmd     *exec.Cmd
	in      io.WriteCloser
	replies *json.Decoder
}

func startHelper(ctx context.Context, command, environment []string) (*helper, error) {
	h := &helper{cmd: exec.CommandContext(ctx, command[0], command[1:]...)}
	h.cmd.Env, h.cmd.Stderr = slices.Concat(os.Environ(), hostdriver.SearchPath(), environment), os.Stderr
	out, err := h.cmd.StdoutPipe()
	if err == nil {
		h.in, err = h.cmd.StdinPipe()
	}
	if err == nil {
		err = h.cmd.Start()
	}
	h.replies = json.NewDecoder(bufio.NewReader(out))
	return h, err
}

func (h *helper) ask(r request) (answer reply, err error) {
	if err = json.NewEncoder(h.in).Encode(r); err == nil {
		err = h.replies.Decode(&answer)
	}
	switch {
	case err != nil:
		return answer, fmt.Errorf("the helper process ended: %w", err)
	case answer.Err != "":
		return answer, errors.New(answer.Err)
	default:
		return answer, nil
	}
}

func (h *helper) probe(r request) probe {
	return func() (time.Duration, error) {
		answer, err := h.ask(r)
		return answer.Took, err
	}
}

// stop gives the helper a moment to close its session.
func (h *helper) stop() {
	h.in.Close()
	defer time.AfterFunc(2*time.Second, func() { _ = h.cmd.Process.Kill() }).Stop()
	_ = h.cmd.Wait() // its answers are all that count
}

// firstResults times a new process up to its first checked result.
func firstResults(ctx context.Context, command []string, r request) probe {
	// The daemon replaces the worker that it had started ahead.
	const settle = 200 * time.Millisecond
	return func() (time.Duration, error) {
		time.Sleep(settle)
		began := time.Now()
		h, err := startHelper(ctx, command, nil)
		if err != nil {
			return 0, err
		}
		defer h.stop()
		_, err = h.ask(r)
		return time.Since(began), err
	}
}

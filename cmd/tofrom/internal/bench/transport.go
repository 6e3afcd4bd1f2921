package bench

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/tofrom-dev/tofrom/internal/wire"
)

// The transport's floors run between this process and a helper, on loopback.
const (
	anyPort = "127.0.0.1:0"
	echoRPC = "/bench.Echo/Echo"
	// Requests on the plain stream.
	takeBulk, giveBulk = 't', 'g'
)

var echoStream = grpc.StreamDesc{
	StreamName: "Echo", ServerStreams: true, ClientStreams: true,
	Handler: func(_ any, stream grpc.ServerStream) (err error) {
		for message := new(wrapperspb.Int64Value); err == nil; {
			if err = stream.RecvMsg(message); err == nil {
				err = stream.SendMsg(message)
			}
		}
		return err
	},
}

// serveEcho has the daemon's flow control, which spares it gRPC's pings.
func serveEcho(listener net.Listener) {
	server := grpc.NewServer(grpc.StaticStreamWindowSize(wire.Window), grpc.StaticConnWindowSize(wire.Window))
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "bench.Echo", HandlerType: (*any)(nil), Streams: []grpc.StreamDesc{echoStream}}, nil)
	_ = server.Serve(listener) // its client reports a failure
}

// echoes lasts until ctx ends.
func echoes(ctx context.Context, address string) (probe, error) {
	channel, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithStaticStreamWindowSize(wire.Window), grpc.WithStaticConnWindowSize(wire.Window))
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { channel.Close() })
	stream, err := channel.NewStream(ctx, &echoStream, echoRPC)
	var sent, received wrapperspb.Int64Value
	return func() (time.Duration, error) {
		return typical(waitedLaunches, func() error {
			sent.Value++
			if err := stream.SendMsg(&sent); err != nil {
				return err
			}
			if err := stream.RecvMsg(&received); err != nil {
				return err
			}
			return expect("the echo", received.GetValue(), sent.GetValue())
		})
	}, err
}

// serveBulk keeps an array for one client, as a device would.
func serveBulk(listener net.Listener) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	defer conn.Close()
	bulk, request := make([]byte, bulkBytes), make([]byte, 1)
	for err == nil {
		if _, err = io.ReadFull(conn, request); err == nil && request[0] == giveBulk {
			_, err = conn.Write(bulk)
		} else if err == nil {
			if _, err = io.ReadFull(conn, bulk); err == nil {
				_, err = conn.Write(request)
			}
		}
	}
}

// helperName is what the helper's certificate calls it.
const helperName = "helper"

// selfSigned returns a certificate for the helper.
func selfSigned() (tls.Certificate, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{DNSNames: []string{helperName}, NotAfter: time.Now().Add(24 * time.Hour)}
	encoded, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	return tls.Certificate{Certificate: [][]byte{encoded}, PrivateKey: private}, err
}

// plainStream moves an array to the helper's array and back, over TCP or TLS.
type plainStream struct{ net.Conn }

// dialPlain speaks TLS if the helper has a certificate.
func dialPlain(ctx context.Context, address string, certificate []byte) (plainStream, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil || certificate == nil {
		return plainStream{conn}, err
	}
	parsed, err := x509.ParseCertificate(certificate)
	if err != nil {
		return plainStream{}, errors.Join(err, conn.Close())
	}
	trusted := x509.NewCertPool()
	trusted.AddCert(parsed)
	return plainStream{tls.Client(conn, &tls.Config{RootCAs: trusted, ServerName: helperName})}, nil
}

func (c plainStream) upload(bulk []byte) error {
	if _, err := (&net.Buffers{{takeBulk}, bulk}).WriteTo(c.Conn); err != nil {
		return err
	}
	_, err := io.ReadFull(c, make([]byte, 1))
	return err
}

func (c plainStream) download(bulk []byte) error {
	if _, err := c.Write([]byte{giveBulk}); err != nil {
		return err
	}
	_, err := io.ReadFull(c, bulk)
	return err
}

func memcpys(bulk []byte) probe {
	other := sync.OnceValue(func() []byte { return make([]byte, len(bulk)) })
	return copier{
		upload:   func(data []byte) error { return expect("the bytes copied", copy(other(), data), len(data)) },
		download: func(data []byte) error { return expect("the bytes copied", copy(data, other()), len(data)) },
	}.thereAndBack(bulk, true, true)
}

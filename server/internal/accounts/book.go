// Package accounts records what each tenant has used of each device, and when.
package accounts

import (
	"log/slog"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Options are what a Book is made of.
type Options struct {
	// Folder is the configuration's key state. If it is empty, the default is used.
	Folder string
	// ReadMeters returns the use since its last call. The Book never overlaps two calls.
	ReadMeters func() []*pb.Account
	// Unsaved is what Suspend returned in the daemon that this one takes over from.
	Unsaved []byte
	Log     *slog.Logger
}

// Book is a daemon's accounts. It is safe for concurrent use.
type Book struct{}

// Open starts to keep accounts. A store that cannot be used is logged, and shows in Err.
func Open(Options) *Book { return &Book{} }

// Err returns why the accounts are not being saved, or nil. It never blocks.
func (b *Book) Err() error { return nil }

// Report returns the accounts of a period for the tenants that are chosen.
func (b *Book) Report(*pb.GetAccountsRequest, func(tenant string) bool) (*pb.GetAccountsResponse, error) {
	return nil, fault.Unsupported.Errorf("this daemon keeps no accounts yet")
}

// Suspend is for a handover to a new daemon. It reads the meters once more, and then neither
// reads them nor writes until resume is called. It returns what the store does not hold yet.
func (b *Book) Suspend() (unsaved []byte, resume func()) { return nil, func() {} }

// Close saves the latest use, and stops.
func (b *Book) Close() {}

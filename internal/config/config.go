// Package config reads and edits the daemon's configuration file.
package config

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// Version is the version of the file format that this package reads and writes.
const Version = 1

// Config is a checked configuration, with defaults filled in.
type Config struct {
	Listen  []Address
	TLS     *TLS
	Cache   string // folder of the tenants' program caches
	State   string // folder for data that outlives the daemon, such as the accounts
	Quantum time.Duration

	LinkCache uint64 // the bytes that each tenant's link caches may take; 0 allows none

	ResumeGrace  time.Duration
	IdleTimeout  time.Duration
	DrainTimeout time.Duration

	Limits  Limits
	Sandbox Sandbox
	Tenants []Tenant

	// WithoutSVM holds the numbers of the devices whose shared virtual memory is turned off, in order.
	WithoutSVM []int

	// Warnings describe the entries that were ignored, each with its file and line.
	Warnings []string

	// Restricted is set by a tenants section, even an empty one: removing the
	// last tenant must not open the daemon to all.
	Restricted bool
}

// TLS names PEM files.
type TLS struct {
	Certificate, Key string
	ClientCA         string // empty when client certificates are not accepted
}

// Limits bound what callers can ask of the daemon as a whole. Zero is no limit.
type Limits struct {
	Connections        int
	ConnectionsPerHost int
	Sessions           int
	FailedLogins       int // per host and minute
}

// Sandbox widens or narrows what workers may use.
type Sandbox struct {
	Read    []string // besides the usual driver folders
	Devices []string // nil leaves the usual GPU device nodes
	Memory  uint64   // host memory per worker, beyond its buffers; 0 leaves the default
	Require bool     // refuse to start where the kernel lacks a protection
}

// Tenant is one tenant's limits, and the credentials that identify it.
type Tenant struct {
	Name         string
	Quota        Quota
	Admin        bool
	Tokens       []Token
	Certificates []string // subjects' common names
	UnixUsers    []uint32
	UnknownUsers []string // names in unix_users that this machine does not know
}

// Quota is what a tenant may use. A zero field sets no limit.
type Quota struct {
	Memory        uint64
	Sessions      int
	Devices       []int // nil allows all
	Weight        int
	KernelTimeout time.Duration
	BuildTimeout  time.Duration
	IdleTimeout   time.Duration // how long an idle session may hold memory
}

// HashToken returns what is stored of a token. Tokens are long and random, so a
// slow or salted hash would add nothing.
func HashToken(token string) [sha256.Size]byte { return sha256.Sum256([]byte(token)) }

// Token is what is stored of a bearer token.
type Token struct {
	Hash    [sha256.Size]byte
	Expires time.Time // zero for never
}

// ID returns the first bytes of the hash in hexadecimal, by which people tell tokens apart.
func (t Token) ID() string { return fmt.Sprintf("%x", t.Hash[:4]) }

// Default returns the configuration of a daemon that was given no file.
func Default() *Config {
	return &Config{
		Quantum:      5 * time.Millisecond,
		LinkCache:    1 << 30,
		ResumeGrace:  time.Minute,
		IdleTimeout:  10 * time.Minute,
		DrainTimeout: 30 * time.Second,
		Limits:       Limits{Connections: 4096, ConnectionsPerHost: 1024, Sessions: 512, FailedLogins: 20},
	}
}

// defaultQuota sets a limit wherever one tenant could otherwise block the others.
var defaultQuota = Quota{Sessions: 64, Weight: 1, KernelTimeout: 5 * time.Minute, BuildTimeout: 5 * time.Minute}

// Error is a fault in a configuration file.
type Error struct {
	File    string
	Line    int // 0 if no single line is at fault
	Message string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.File + ": " + e.Message
	}
	return fmt.Sprintf("%s: line %d: %s", e.File, e.Line, e.Message)
}

// Load reads and checks the file at path.
func Load(path string) (*Config, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; `tofrom init` or `tofrom tenant add` creates it", err)
	}
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse checks text as the content of the file at path. Relative paths in it
// start from that file's folder.
func Parse(path string, text []byte) (*Config, error) {
	document, err := parseYAML(path, text)
	if err != nil {
		return nil, err
	}
	if document == nil {
		return nil, &Error{File: path, Message: fmt.Sprintf("the file is empty; it needs at least \"version: %d\"", Version)}
	}
	folder, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	r := reader{file: path, folder: folder, owners: map[string]string{}}
	config := r.config(document.Content[0])
	if r.err != nil {
		return nil, r.err
	}
	config.Warnings = r.warnings
	return config, nil
}

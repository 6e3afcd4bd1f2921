package client

import (
	"context"
	"math/bits"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

// A Clause qualifies a construct, as in OpenMP. A [Map], a [Depend] and a [*Stream] are clauses, and so are the results
// of functions such as [If] and [After]. Passing a clause to a construct that does not take it is an error.
type Clause interface {
	apply(t *task) clauseKind
}

type clauseKind uint16

const (
	orderClause clauseKind = 1 << iota
	mapClause
	ifClause
	fallbackClause
	detachClause
	roomClause
	chunkClause
	sharesClause
	nameClause
)

func (k clauseKind) String() string {
	names := [...]string{"a dependence, a stream or After", "a map", "If", "Fallback", "Detach", "WaitForRoom", "Chunk", "Shares", "Name"}
	return names[bits.TrailingZeros16(uint16(k))]
}

// clauses holds the settings that a task's clauses have made. The ordering clauses (dependences, a stream and After)
// are not kept here: they write directly to the engine.Task.
type clauses struct {
	given       clauseKind
	maps        []Map
	onHost      bool
	waitForRoom bool
	fallback    func(context.Context) error
	chunk       int
	shares      []float64
}

// take applies clauses to the task, and fails it for any that is not allowed.
func (t *task) take(allowed clauseKind, clauses ...Clause) *task {
	construct := t.Name
	for _, clause := range clauses {
		if clause == nil {
			continue
		}
		kind := clause.apply(t)
		if t.given |= kind; kind&(allowed|nameClause) == 0 {
			t.fail(fault.Invalid.Errorf("%s does not take %v", construct, kind))
		}
	}
	return t
}

type clauseFunc func(t *task) clauseKind

func (f clauseFunc) apply(t *task) clauseKind { return f(t) }

// If is OpenMP's if clause. When false, a region runs its [Fallback] on the host
// and a data construct moves nothing.
func If(condition bool) Clause {
	return clauseFunc(func(t *task) clauseKind {
		t.onHost = t.onHost || !condition
		return ifClause
	})
}

// Fallback gives a region a Go function that runs in place of the kernel when the region runs on the host.
func Fallback(region func(ctx context.Context) error) Clause {
	return clauseFunc(func(t *task) clauseKind {
		t.fallback = region
		return fallbackClause
	})
}

// Name says what a task is called in TOFROM_INFO, traces and profiles.
func Name(name string) Clause {
	return clauseFunc(func(t *task) clauseKind {
		t.Name = name
		return nameClause
	})
}

// After makes a task wait for events. Nil events are ignored.
func After(events ...*Event) Clause {
	return clauseFunc(func(t *task) clauseKind {
		for _, e := range events {
			if e != nil && t.owns(e.conn, "an event") {
				t.After = append(t.After, &e.event)
			}
		}
		return orderClause
	})
}

// Detach keeps a host task from ending until the event has ended too.
func Detach(event UserEvent) Clause {
	return clauseFunc(func(t *task) clauseKind {
		if event.Event == nil {
			t.fail(fault.Invalid.Errorf("Detach needs an event from NewUserEvent"))
		} else if t.owns(event.conn, "an event") {
			t.Detach = &event.event
		}
		return detachClause
	})
}

// owns reports whether conn is the task's connection. If not, it fails the task with an error that names what, the
// object that belongs to conn.
func (t *task) owns(conn *Conn, what string) bool {
	if conn != t.conn {
		t.fail(fault.Invalid.Errorf("%s was given %s of another connection", t.Name, what))
	}
	return conn == t.conn
}

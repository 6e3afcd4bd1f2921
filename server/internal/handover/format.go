// Package handover is how a daemon passes its state and its open files to a new binary.
//
//	old daemon                         new binary
//	StartTrial ─────────── runs ─────▶ Receive      reads the configuration, finds the devices
//	(stops serving)
//	Trial.Rehearse ─────── state ────▶ Next         loads every session, without its files, and exits
//	Exec ───────────── becomes ──────▶ Receive      loads them again, with their files, and serves
//	Receive ◀────────── becomes ────── Return       only if that fails
//
// The daemon keeps its process, so its workers stay its children, and a service manager sees no change. The trial comes
// first because no daemon is left to keep serving if the new binary crashes after Exec.
//
// # The format
//
// The state is a tree of plain structs, which each package defines in a file whose name
// begins with handover, and gob encodes it. The names of their fields are the format, so
// never rename or remove one. A new field needs no new Version if its zero value suits the
// state of earlier daemons. A change of meaning does, together with code that converts.
// The state lists its fields, and a binary that lacks one of them refuses to take over.
package handover

import (
	"bufio"
	"encoding/gob"
	"fmt"
	"io"
	"reflect"
	"slices"
	"time"
)

// Version is the version of everything that passes between two daemons: the state and the envelope.
const Version = 1

type header struct {
	Version int
	Fields  []string
}

// Encode writes a state.
func Encode(w io.Writer, state any) error {
	encoder := gob.NewEncoder(w)
	if err := encoder.Encode(header{Version, Fields(state)}); err != nil {
		return err
	}
	return encoder.Encode(state)
}

// Decode undoes Encode. It fails if the state has another version, or a field that this binary would lose. It reads no
// more than Encode wrote.
func Decode(r *bufio.Reader, state any) error {
	decoder, sent := gob.NewDecoder(r), header{}
	if err := decoder.Decode(&sent); err != nil {
		return fmt.Errorf("reading the running daemon's state: %w", err)
	}
	if sent.Version != Version {
		return fmt.Errorf("the running daemon's state has version %d, and this binary takes over from version %d", sent.Version, Version)
	}
	known := Fields(state)
	for _, field := range sent.Fields {
		if _, found := slices.BinarySearch(known, field); !found {
			return fmt.Errorf("this binary is older than the running daemon, and has no place for its %s", field)
		}
	}
	if err := decoder.Decode(state); err != nil {
		return fmt.Errorf("reading the running daemon's state: %w", err)
	}
	return nil
}

// Fields returns, in order, the path and the kind of each value that a state can hold.
// It panics at a field that gob would silently leave out.
func Fields(state any) []string {
	fields := appendFields(nil, "state", reflect.TypeOf(state))
	slices.Sort(fields)
	return fields
}

func appendFields(fields []string, path string, t reflect.Type) []string {
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[time.Time]():
		return append(fields, path+" time")
	case kind == reflect.Pointer:
		return appendFields(fields, path, t.Elem())
	case kind == reflect.Slice || kind == reflect.Array || kind == reflect.Map:
		return appendFields(fields, path+"[]", t.Elem())
	case kind == reflect.Func || kind == reflect.Chan || kind == reflect.Interface:
		panic("handover: " + path + " is no plain value")
	case kind != reflect.Struct:
		return append(fields, path+" "+kind.String())
	}
	for field := range t.Fields() {
		if !field.IsExported() {
			panic("handover: " + path + "." + field.Name + " is not exported")
		}
		fields = appendFields(fields, path+"."+field.Name, field.Type)
	}
	return fields
}

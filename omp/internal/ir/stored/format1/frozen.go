// Package format1 reads the device code that tofrom's first release wrote, which is a gob of that release's ir structs.
//
// The structs in this file are copies of those structs. A gob matches fields by name, so the copies must never change.
// They are converted to the schema of format 2 and not directly to ir, so that changes to package ir do not affect this
// package.
package format1

// Kind, Op and Passing use the same numbers as the schema's enums. Bit n of Sharing stands for schema.Datum_Sharing(n).

type module struct {
	ID       string
	Regions  []*region
	Funcs    []*function
	Statics  []*static
	Globals  []*hostVariable
	Records  []*record
	Variants []variant
	Math     struct{ Fast, Contract bool }
}

type position struct {
	File string
	Line int
}

type function struct {
	Symbol string
	Name   string
	At     position
	Result *dataType
	Params []*variable
	Body   []*statement
	Fault  *struct {
		Position position
		Reason   string
	}
}

type variant struct {
	Base     string
	Symbol   string
	Selector []trait
}

// trait omits the original's field Condition, because the first release stored a variant only if its conditions were
// constant and true.
type trait struct {
	Set        string
	Name       string
	Properties []string
	Score      int
}

type static struct {
	Symbol string
	Size   int64
	Bytes  []byte
}

type hostVariable struct {
	Symbol   string
	Name     string
	Resident bool
	Zero     bool
}

type region struct {
	Name     string
	At       position
	Captures []*capture
	Body     []*statement
}

type capture struct {
	Var      *variable
	Passing  uint8
	Biased   bool
	ReadOnce bool
}

type dataType struct {
	Kind  uint8
	Size  int64
	Align int64
	Elem  *dataType
	Len   int64
	Name  string
}

type record struct {
	Name        string
	Union       bool
	Size, Align int64
	Fields      []field
}

type field struct {
	Name   string
	Type   *dataType
	Offset int64
}

type variable struct {
	ID     int
	Name   string
	Type   *dataType
	Symbol string
	Count  *expression
}

type expression struct {
	Op   uint8
	Type *dataType
	Text string
	Var  *variable
	Args []*expression
	Body []*statement
	At   position
}

type statement struct {
	Kind       uint8
	At         position
	Text       string
	Var        *variable
	Expr, Post *expression
	Body, Else []*statement
	Construct  *construct
}

type construct struct {
	Name     string
	Data     []*datum
	Nest     *nest
	If       *expression
	Threads  *expression
	Argument string
	NoWait   bool
	Traits   []string
}

type datum struct {
	Var          *variable
	Sharing      uint8
	Step         *expression
	Start, Count *expression
	Reducer      *reducer
}

type reducer struct {
	Operator      string
	Out, In       *variable
	Init, Combine []*statement
}

type nest struct {
	Levels                                                   []*level
	Teams, Threads, Unbound, InOrder, Blocked, Vector, Tasks bool
	TeamChunk, ThreadChunk                                   *expression
}

type level struct {
	Var                *variable
	Lower, Bound, Step *expression
	Down, Inclusive    bool
}

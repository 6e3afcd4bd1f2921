package ir

import "github.com/tofrom-dev/tofrom/omp/internal/source"

// Space is where a variable lives or a pointer points.
type Space uint8

// The address spaces of OpenCL C 1.2 that pointers take.
const (
	Global Space = iota
	Local
	Private
)

// Var is a variable.
type Var struct {
	ID     int // unique in its module; compare IDs, not pointers, in decoded code
	Name   string
	Type   *Type
	Symbol string // of a variable with static storage on the device
	Count  *Expr  // set for a variable-length array: the variable then points to Count flat elements that it owns
	Align  int64  // if set, the alignment that the program asks for, which is stricter than the type's

	// Lowering sets these.
	Points Space // where a pointer points
	Team   bool  // one copy serves the whole team
}

// StmtKind is the class of a statement.
type StmtKind uint8

// The kinds of statement.
const (
	Block     StmtKind = iota // Body
	Declare                   // Var, with the initial value Expr if that is set
	Evaluate                  // Expr
	If                        // Expr, Body, Else
	For                       // for (; Expr; Post) Body, where either may be nil; Text may be a hint for Clang
	DoWhile                   // Body, Expr
	Switch                    // Expr, Body
	Case                      // the label of value Expr, or default
	Label                     // Text
	Goto                      // Text
	Break                     //
	Continue                  //
	Return                    // Expr, if set
	Directive                 // Construct, Body; gone after lowering
	Fork                      // only during lowering: Body, run by Expr threads (counted in Var) or by the whole team
	Turns                     // within lowering: Body, run by one thread of the team at a time
	Barrier                   // made by lowering
)

// Stmt is a statement.
type Stmt struct {
	Kind       StmtKind
	At         source.Position
	Text       string
	Var        *Var
	Expr, Post *Expr
	Body, Else []*Stmt
	Construct  *Construct
}

// Do returns a statement that evaluates e.
func Do(e *Expr) *Stmt { return &Stmt{Kind: Evaluate, Expr: e} }

// Set returns the statement x = y.
func Set(x, y *Expr) *Stmt { return Do(Assign(x, y)) }

// Let declares v, with an initial value unless that is nil.
func Let(v *Var, value *Expr) *Stmt {
	if value != nil {
		value = Convert(value, v.Type)
	}
	return &Stmt{Kind: Declare, Var: v, Expr: value}
}

// When returns an if statement.
func When(condition *Expr, body ...*Stmt) *Stmt { return &Stmt{Kind: If, Expr: condition, Body: body} }

// Loop returns a for statement.
func Loop(condition, post *Expr, body ...*Stmt) *Stmt {
	return &Stmt{Kind: For, Expr: condition, Post: post, Body: body}
}

// Group returns a block.
func Group(body ...*Stmt) *Stmt { return &Stmt{Kind: Block, Body: body} }

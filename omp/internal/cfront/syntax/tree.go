package syntax

import "github.com/tofrom-dev/tofrom/omp/internal/source"

// DeclKind is what a name stands for.
type DeclKind uint8

// The kinds of declaration.
const (
	Object DeclKind = iota // a variable or a function
	Parameter
	Typedef
	Enumerator
	Member
	// Unreadable is a placeholder for a name that may have been declared by code that the parser could not read.
	Unreadable
)

// Decl is one declarator with its specifiers.
type Decl struct {
	Kind       DeclKind
	Name       string // empty for an unnamed parameter or member
	Offset     int    // of the name
	End        int    // just past the declarator, before any asm label and attributes
	Type       *Type
	Attributes []*Attribute
	AsmName    string // the symbol that an asm label gives it
	FileScope  bool

	Static, Extern, Register, ThreadLocal, Inline, Constexpr bool

	Init  *Initializer
	Value *Expr // the width of a bit-field, or the value given to an enumerator
	Body  *Stmt // of a function
	Tag   *Tag  // of an enumerator

	Function  *Decl   // the function that it is declared in
	Statement *Stmt   // the declaration that it is a part of; nil for parameters, members and enumerators
	Entity    *Entity // nil unless the name has linkage
	Err       *source.Error

	// Uses are the expressions in C code that name this declaration. Expressions in directives are not included.
	Uses []*Expr
	// Escapes is set if the name occurs in code that the parser skipped, which may do anything to the variable.
	Escapes bool
}

// Entity is a variable or function with linkage, which may be declared many times.
type Entity struct{ Decls []*Decl }

// All returns all declarations of the same variable or function as d, in source order.
func (d *Decl) All() []*Decl {
	if d.Entity == nil {
		return []*Decl{d}
	}
	return d.Entity.Decls
}

// First returns the first declaration of the same variable or function as d. It is the canonical key for maps.
func (d *Decl) First() *Decl { return d.All()[0] }

// Attribute is one attribute, written as __attribute__((...)) or [[...]]. An _Alignas specifier is also represented as
// an Attribute, with the Name "_Alignas".
type Attribute struct {
	Name     string // without surrounding underscores or the prefix gnu::
	Offset   int
	Argument string  // the text in its parentheses
	Args     []*Expr // only for the attributes whose arguments are C expressions
}

// TypeKind is the form of a type as it is written.
type TypeKind uint8

// The forms of type.
const (
	Keywords    TypeKind = iota // Words; none means int
	TypedefName                 // Decl
	Tagged                      // Tag
	TypeOf                      // Expr, or Elem
	Inferred                    // from the initializer
	PointerTo                   // Elem
	ArrayOf                     // Elem, and Expr for the length if it has one
	Function                    // Elem for the result, and Params
)

// Type is a type as it is written.
type Type struct {
	Kind   TypeKind
	Offset int
	Words  []string
	Decl   *Decl
	Tag    *Tag
	Elem   *Type
	Expr   *Expr

	Params               []*Decl
	Variadic, Prototyped bool

	Const, Volatile, Atomic bool
	Unqualified             bool // typeof_unqual
	Attributes              []*Attribute
}

// Tag is a struct, union or enum.
type Tag struct {
	Keyword    string
	Name       string
	Offset     int
	Body       Span    // empty until it is defined
	Members    []*Decl // or enumerators
	Underlying *Type   // of an enum that names one
	Attributes []*Attribute
	// Statement is the declaration that contains the tag's definition. It is nil if the tag is not in scope after that
	// declaration, as for a tag defined in a parameter list.
	Statement *Stmt
	Err       *source.Error // why its body could not be read
}

// ExprKind is the form of an expression.
type ExprKind uint8

// The forms of expression. Parentheses leave no trace.
const (
	Name            ExprKind = iota // Op, and Decl unless it is undeclared
	Number                          // Op
	Character                       // Op
	String                          // Pieces
	Unary                           // Op Args[0]; Op may be __real__, __imag__, or && for the address of a label
	Postfix                         // Args[0] Op
	Binary                          // Args[0] Op Args[1], the comma included
	Assignment                      // Args[0] Op Args[1]
	Conditional                     // Args[0] ? Args[1] : Args[2], where Args[1] may be nil
	Cast                            // (Type)Args[0]
	CompoundLiteral                 // (Type)Init
	Call                            // Args[0](Args[1:])
	Index                           // Args[0][Args[1]]
	Select                          // Args[0].Op; p->m is (*p).m
	SizeOf                          // of Args[0]
	AlignOf                         // of Args[0]
	TypeName                        // Type, as the operand of sizeof or of a builtin
	Generic                         // _Generic(Args[0], Types[0]: Args[1], ...), where a nil type is default
	StatementValue                  // ({ Body })
	UnreadValue                     // Err says why
)

// Expr is an expression.
type Expr struct {
	Kind ExprKind
	// Span is its place in the file. For an expression in a directive that is the whole line.
	Span
	Text   string // as it is written
	Op     string
	Args   []*Expr
	Parent *Expr
	Decl   *Decl
	Type   *Type
	Types  []*Type
	Pieces []string // string literals that stand side by side
	Init   *Initializer
	Body   *Stmt
	Err    *source.Error
}

// Initializer is an expression or a list in braces.
type Initializer struct {
	Offset      int
	Designators []Designator
	Expr        *Expr // nil for a list
	List        []*Initializer
}

// Designator is .Member, [First] or [First ... Last].
type Designator struct {
	Member      string
	First, Last *Expr
}

// StmtKind is the form of a statement.
type StmtKind uint8

// The forms of statement.
const (
	Empty       StmtKind = iota
	Evaluate             // Expr
	Declaration          // Decls
	Block                // Items
	If                   // Expr, Body, Else
	Switch               // Expr, Body
	While                // Expr, Body
	DoWhile              // Body, Expr
	For                  // for (Init; Expr; Post) Body
	Labelled             // Label: Body
	Case                 // case Expr ... Post: Body, or default if Expr is nil
	Goto                 // Label, or *Expr
	Continue
	Break
	Return    // Expr, if set
	Directive // Pragma
	Assembly
	Unread // Err says why
)

// Stmt is a statement or a declaration.
type Stmt struct {
	Kind StmtKind
	Span
	Expr, Post       *Expr
	Init, Body, Else *Stmt
	Items            []*Stmt
	Decls            []*Decl
	Label            *Label
	Pragma           *Pragma
	Attributes       []*Attribute
	Err              *source.Error
}

// Label is the target of a goto. Labels that __label__ declares may share a name.
type Label struct {
	Name   string
	Offset int // of its definition
}

// Walk calls visit for s and then, if visit returns true, walks the statements nested in s. It does not look into
// statement expressions.
func Walk(s *Stmt, visit func(*Stmt) bool) {
	if s == nil || !visit(s) {
		return
	}
	if s.Pragma != nil {
		Walk(s.Pragma.Body, visit)
	}
	for _, inner := range append([]*Stmt{s.Init, s.Body, s.Else}, s.Items...) {
		Walk(inner, visit)
	}
}

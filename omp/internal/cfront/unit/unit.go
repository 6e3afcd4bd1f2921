// Package unit parses and type-checks a preprocessed C file together with its OpenMP directives.
//
// The C parser drops pragmas, so each is first replaced by C on the same line that holds its expressions:
//
//	#pragma omp target map(a[0:n])    →    while (({ (a); (0); (n); 0; }))
//	#pragma omp barrier               →    { }
package unit

import (
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"runtime"
	"strconv"
	"strings"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Unit is a parsed translation unit. Functions that have nothing to do with devices are empty in it.
type Unit struct {
	File      *source.File
	AST       *cc.AST
	Pragmas   []*Pragma                         // in the order of the text
	Functions map[string]*cc.FunctionDefinition // those whose bodies were kept

	exprs      map[*directive.Expr]cc.ExpressionNode
	statements map[*cc.Statement]*Pragma
}

// Pragma is an OpenMP directive in its place.
type Pragma struct {
	source.Line
	At        source.Position
	Directive *directive.Directive
	Err       error // why the directive could not be parsed; left to the host compiler unless a device needs it

	Body     *cc.Statement
	Extent   source.Span // the line and the body
	Scope    source.Span // where what it declares is visible
	Parent   *Pragma     // the construct around it
	Function string
	// Probe holds a mapper's variable, or one block for each type of a declared reduction: see reductionProbe.
	Probe []*cc.BlockItem
}

// BracketsVariants reports whether the directive is begin declare variant or its end.
func (p *Pragma) BracketsVariants() bool { return variantBracket.MatchString(p.Pragma) }

var variantBracket = regexp.MustCompile(`^omp\s+(begin|end)\s+declare\s+variant\b`)

// Scan returns the OpenMP directives of a file.
func Scan(file *source.File) []*Pragma {
	var pragmas []*Pragma
	for _, line := range file.Lines {
		if text, ok := line.OpenMP(); ok {
			p := &Pragma{Line: line, At: file.Position(line.Start), Extent: line.Span}
			p.Directive, p.Err = directive.Parse(text)
			pragmas = append(pragmas, p)
		}
	}
	return pragmas
}

const unitName = "<unit>"

// predefined respells typeof because the parser takes typeof(type) only in a cast.
const predefined = `
#define __typeof(...) __typeof(*(__typeof(__VA_ARGS__) *)0)
#define __typeof__ __typeof
#define typeof __typeof
#define __SIZE_TYPE__ unsigned long
#define __PTRDIFF_TYPE__ long
#define __WCHAR_TYPE__ int
#define __UINT16_TYPE__ unsigned short
#define __UINT32_TYPE__ unsigned
#define __UINT64_TYPE__ unsigned long
void *__builtin_assume_aligned();
double _Complex __builtin_complex();
`

// Parse parses a file whose directives Scan returned. Of the host compiler's options it heeds those that change C.
func Parse(file *source.File, pragmas []*Pragma, options []string) (u *Unit, err error) {
	defer source.Catch(&err)
	u = &Unit{
		File: file, Pragmas: pragmas,
		Functions:  map[string]*cc.FunctionDefinition{},
		exprs:      map[*directive.Expr]cc.ExpressionNode{},
		statements: map[*cc.Statement]*Pragma{},
	}
	for _, p := range pragmas {
		if p.Err != nil && p.Directive.UsesDevice() {
			source.Fail(p.At, "%v", p.Err)
		}
	}
	abi, err := cc.NewABI(runtime.GOOS, runtime.GOARCH)
	if err != nil {
		return nil, err
	}
	abi.Types = maps.Clone(abi.Types)
	for kind, size := range map[cc.Kind]int64{cc.Float16: 2, cc.BFloat16: 2, cc.ComplexFloat16: 4} { // for immintrin.h
		abi.Types[kind] = cc.AbiType{Size: size, Align: 2, FieldAlign: 2}
	}
	for _, option := range options {
		switch option {
		case "-fsigned-char", "-funsigned-char":
			abi.SignedChar = option == "-fsigned-char"
		case "-m32", "-mx32", "-fshort-enums", "-fpack-struct":
			return nil, fmt.Errorf("%s cannot be used on a file with target regions", option)
		}
	}
	kept, wanted := u.keptFunctions()
	config := &cc.Config{ABI: abi, ABILayout: true, IgnoreStaticAssert: true}
	u.AST, err = translate(config, []cc.Source{
		{Name: "<builtin>", Value: predefined + renameFloatTypedefs(file.Text) + cc.Builtin},
		{Name: unitName, Value: u.parserText(kept, wanted)},
	})
	if err != nil {
		return nil, u.syntaxError(err)
	}
	u.link(kept)
	return u, nil
}

// translate runs the parser, which panics on some valid C, such as 1 ?: 2.
func translate(config *cc.Config, sources []cc.Source) (_ *cc.AST, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s: %v", parserLimit, cause)
		}
	}()
	return cc.Translate(config, sources)
}

// parserLimit marks the parser's messages about C that it has yet to learn.
const parserLimit = "TODO"

var floatTypedef = regexp.MustCompile(`\ntypedef [a-z_0-9 ]+ (_Float\d+x?);`)

// renameFloatTypedefs returns macros for the parser's keywords that the C library defines for Clang, which lacks them.
func renameFloatTypedefs(text string) (macros string) {
	for _, match := range floatTypedef.FindAllStringSubmatch(text, -1) {
		macros += fmt.Sprintf("#define %[1]s __tofrom%[1]s\n", match[1])
	}
	return macros
}

var parserMessage = regexp.MustCompile(unitName + `:(\d+):\d+: *(.*?)(?: \([a-z0-9]+\.go:.*)?(?:\n|$)`)

func (u *Unit) syntaxError(err error) error {
	at, reason, what := u.File.Position(0), err.Error(), "some of this file's C"
	if match := parserMessage.FindStringSubmatch(reason); match != nil {
		line, _ := strconv.Atoi(match[1])
		at, reason, what = u.File.Position(u.File.Offset(line, 1)), match[2], "this"
	}
	reason, _, _ = strings.Cut(reason, "\n")
	if strings.Contains(reason, parserLimit) {
		reason = "the translator's parser cannot read " + what + "; move it to a function that has no target region and that none calls"
	}
	return &source.Error{Position: at, Reason: reason}
}

// Offset returns where a node starts in the file, or -1 for a built-in one.
func (u *Unit) Offset(n cc.Node) int {
	position := n.Position()
	if position.Filename != unitName {
		return -1
	}
	return u.File.Offset(position.Line, position.Column)
}

// Position returns the user's file and line of a node.
func (u *Unit) Position(n cc.Node) source.Position { return u.File.Position(max(u.Offset(n), 0)) }

// Expr returns the syntax tree of an expression in a directive.
func (u *Unit) Expr(e *directive.Expr) cc.ExpressionNode { return Unwrap(u.exprs[e]) }

// Pragma returns the directive that a statement stands for, or nil.
func (u *Unit) Pragma(s *cc.Statement) *Pragma { return u.statements[s] }

// Unwrap removes the parentheses around an expression.
func Unwrap(n cc.ExpressionNode) cc.ExpressionNode {
	for {
		switch x := n.(type) {
		case *cc.PrimaryExpression:
			if x.Case != cc.PrimaryExpressionExpr {
				return n
			}
			n = x.ExpressionList
		case *cc.ExpressionList:
			if x.ExpressionList != nil {
				return n
			}
			n = x.AssignmentExpression
		case *cc.ConstantExpression:
			n = x.ConditionalExpression
		default:
			return n
		}
	}
}

// Items returns the declarations and statements of a block.
func Items(block *cc.CompoundStatement) (items []*cc.BlockItem) {
	for list := block.BlockItemList; list != nil; list = list.BlockItemList {
		items = append(items, list.BlockItem)
	}
	return items
}

// Walk calls visit for n and, as long as that returns true, for the nodes below it.
func Walk(n cc.Node, visit func(cc.Node) bool) {
	value := reflect.ValueOf(n)
	if value.Kind() != reflect.Pointer || value.IsNil() || !visit(n) {
		return
	}
	value = value.Elem()
	for i := range value.NumField() {
		field := value.Field(i)
		if kind := field.Kind(); (kind == reflect.Pointer || kind == reflect.Interface) && field.CanInterface() {
			if child, ok := field.Interface().(cc.Node); ok {
				Walk(child, visit)
			}
		}
	}
}

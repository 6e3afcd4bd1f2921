package stored

import (
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored/schema"
)

// These tables map each stored number to a constant of package ir, so that ir can renumber its constants without
// changing the stored format.
var (
	typeKinds = []ir.Kind{
		schema.Type_VOID:     ir.Void,
		schema.Type_BOOL:     ir.Bool,
		schema.Type_SIGNED:   ir.Signed,
		schema.Type_UNSIGNED: ir.Unsigned,
		schema.Type_FLOAT:    ir.Float,
		schema.Type_POINTER:  ir.Pointer,
		schema.Type_ARRAY:    ir.Array,
		schema.Type_STRUCT:   ir.Struct,
		schema.Type_OPAQUE:   ir.Opaque,
		schema.Type_COMPLEX:  ir.Complex,
		schema.Type_HALF:     ir.Half,
	}
	operations = []ir.Op{
		schema.Expression_LITERAL:      ir.OpLiteral,
		schema.Expression_STRING:       ir.OpString,
		schema.Expression_VARIABLE:     ir.OpVar,
		schema.Expression_UNARY:        ir.OpUnary,
		schema.Expression_BINARY:       ir.OpBinary,
		schema.Expression_ASSIGN:       ir.OpAssign,
		schema.Expression_POSTFIX:      ir.OpPostfix,
		schema.Expression_CONDITIONAL:  ir.OpConditional,
		schema.Expression_CAST:         ir.OpCast,
		schema.Expression_ADDRESS:      ir.OpAddress,
		schema.Expression_DECAY:        ir.OpDecay,
		schema.Expression_DEREFERENCE:  ir.OpDeref,
		schema.Expression_INDEX:        ir.OpIndex,
		schema.Expression_MEMBER:       ir.OpMember,
		schema.Expression_CALL:         ir.OpCall,
		schema.Expression_BUILTIN:      ir.OpBuiltin,
		schema.Expression_BLOCK:        ir.OpBlock,
		schema.Expression_FUNCTION:     ir.OpFunction,
		schema.Expression_CALL_POINTER: ir.OpCallPointer,
	}
	statementKinds = []ir.StmtKind{
		schema.Statement_BLOCK:     ir.Block,
		schema.Statement_DECLARE:   ir.Declare,
		schema.Statement_EVALUATE:  ir.Evaluate,
		schema.Statement_IF:        ir.If,
		schema.Statement_FOR:       ir.For,
		schema.Statement_DO_WHILE:  ir.DoWhile,
		schema.Statement_SWITCH:    ir.Switch,
		schema.Statement_CASE:      ir.Case,
		schema.Statement_LABEL:     ir.Label,
		schema.Statement_GOTO:      ir.Goto,
		schema.Statement_BREAK:     ir.Break,
		schema.Statement_CONTINUE:  ir.Continue,
		schema.Statement_RETURN:    ir.Return,
		schema.Statement_DIRECTIVE: ir.Directive,
	}
	sharings = []ir.Sharing{
		schema.Datum_SHARED:        ir.Shared,
		schema.Datum_PRIVATIZED:    ir.Privatized,
		schema.Datum_FIRST:         ir.First,
		schema.Datum_LAST:          ir.Last,
		schema.Datum_LAST_ASSIGNED: ir.LastAssigned,
		schema.Datum_LINEAR:        ir.Linear,
		schema.Datum_REDUCED:       ir.Reduced,
		schema.Datum_BROADCAST:     ir.Broadcast,
	}
	passings = []ir.Passing{
		schema.Capture_BY_VALUE:   ir.ByValue,
		schema.Capture_BY_ADDRESS: ir.ByAddress,
		schema.Capture_BY_POINTEE: ir.ByPointee,
	}
	linkages = []ir.Linkage{
		schema.Function_EXTERNAL:    ir.External,
		schema.Function_WEAK:        ir.Weak,
		schema.Function_INTERNAL:    ir.Internal,
		schema.Function_INLINE:      ir.Inline,
		schema.Function_DEVICE_ONLY: ir.DeviceOnly,
		schema.Function_FALLBACK:    ir.Fallback,
	}
)

// firstError keeps the first error of a conversion, which then goes on with zero values.
type firstError struct{ err error }

func (f *firstError) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

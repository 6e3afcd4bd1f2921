package semantics_test

// In these tests the host's compiler is the judge.

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/semantics"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

func hostCompiler(t *testing.T, text string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "cc", append(args, "-w", "-x", "c", "-")...)
	cmd.Stdin = strings.NewReader(text)
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return string(output)
}

// hostOutput returns what a program prints.
func hostOutput(t *testing.T, text string, options ...string) string {
	t.Helper()
	program := filepath.Join(t.TempDir(), "program")
	hostCompiler(t, text, append(options, "-o", program)...)
	cmd := exec.CommandContext(t.Context(), program)
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(output)
}

func analyse(t *testing.T, text string, options ...string) *semantics.Module {
	t.Helper()
	macros := map[string]string{}
	for line := range strings.Lines(hostCompiler(t, "", append(options, "-E", "-dM")...)) {
		name, value, _ := strings.Cut(strings.TrimPrefix(strings.TrimSpace(line), "#define "), " ")
		macros[name] = value
	}
	dialect, err := semantics.NewDialect(macros, options)
	if err != nil {
		t.Fatal(err)
	}
	return semantics.NewModule(syntax.Parse(syntax.ReadFile("a.c", text), nil), dialect)
}

const declarations = `
enum small { S = 200 }; enum negative { N = -1, M }; enum wide { W = 1L << 40, V = sizeof(W) }; enum __attribute__((packed)) tiny { T = 300 };
struct bits { unsigned a : 3, b : 32; long c : 20; unsigned long d : 40; _Bool e : 1; char f : 8; } s;
struct outer { char c; struct { short h; union { long l[2]; char z; }; }; int tail[]; } *p;
typedef int word __attribute__((mode(HI))); typedef char lined __attribute__((aligned(32)));
typedef float quad __attribute__((vector_size(16)));
char c; unsigned u; long l; long long ll; float f; double d; _Float16 h; _Float64 d64; float _Complex z; const int k[3], *kp;
int grid[][2] = {1, 2, 3}, sparse[] = {[7] = 1, 2, [3] = 4}, later[]; int later[5]; int function(long); void *vp;
struct { char name[4]; int n; } table[] = {"ab", 1, "cd", 2, [4].n = 3, "e"};
`

// Each question is a constant expression, or the type of an expression after "type ".
var questions = []string{
	"type c + c", "type -c", "type c ? c : c", "type u + l", "type u + 1", "type ll + 1ul", "type l + ll", "type u << ll", "type (c, c)",
	"type f + ll", "type f * d", "type d * z", "type z + 1", "type 1.0iF * d", "type __real__ z", "type h + 1", "type h + f", "type d + d64",
	"type s.a + 0", "type s.b + 0", "type -s.c", "type s.d + l", "type s.d + 0", "type s.e", "type s.a", "type s.f", "type c = 1", "type c++", "type !d",
	"type 2147483648", "type 0x80000000", "type 4294967296u", "type 1ll", "type 0xffffffffffffffff", "type 'a'", "type u'a'", "type U'a'",
	"type 1.f", "type 1e3", "type 0x1p3L", "type 1.0f16", "type S", "type W", "type (enum small)0", "type (enum negative)0", "type (enum tiny)0",
	"type (word)0", "type k", "type 1 ? kp : 0", "type 1 ? kp : (void *)0", "type 1 ? kp : vp", "type kp - kp", "type sizeof 1", "type function(1)",
	"type ({ c; })", "type __builtin_choose_expr(0, c, f)", "type __builtin_complex(f, f)", "type __builtin_inff()", "type 1[k]", "type l ?: f",
	"sizeof grid", "sizeof sparse", "sizeof later", "sizeof table", "sizeof *p", "sizeof p->l", "sizeof (0, k)", "sizeof *&k", "sizeof(quad[2])",
	`sizeof "a" "bc"`, `sizeof L"a" "é"`, `sizeof u"😀"`, `sizeof u8"\u00e9\x41\101\n"`, `sizeof (char[]){"abc"}`, "sizeof (int[]){[4] = 1}", "V", "M",
	"_Alignof(lined)", "__alignof__(p->h)", "_Alignof(double _Complex)", "sizeof(long double)", "sizeof(enum wide)", "sizeof(void)",
	"__builtin_offsetof(struct outer, l[1])", "__builtin_offsetof(struct outer, tail)", "&grid[1][1] - &grid[0][0]", "(long)&((struct outer *)8)->z",
	"'RIFF'", `'\377'`, `'\e' + '\0' + '\''`, `L'é'`, "0b101 + 017", "-1 < 1u", "-1L < 1u", "-7 / 2 * 10 + -7 % 2", "-1u / 3", "-8 >> 1", "1u << 31 >> 31",
	"(char)200", "(_Bool)0.5", "(unsigned short)-1", "~0ul > 0", "0 && 1 / 0", "2 ?: 3", "(int)-2.9", "(unsigned long)1e19", "(int)(0.1f * 1e9)",
	"(long)(float)16777217", "(long)((1.0L + 0x1p-60L - 1) * 0x1p62)", "(int)(_Float16)2049", "0.1 + 0.2 == 0.3", "__builtin_nan(\"\") != 0",
	"(int)__imag__ ((1 + 2i) * (3 + 4.0i))", "__builtin_types_compatible_p(int[], const int[3])", "__builtin_types_compatible_p(long, long long)",
	"__builtin_types_compatible_p(enum small, unsigned)", "__builtin_types_compatible_p(int (*)(), __typeof__(&function))",
	"__builtin_constant_p(c) + 2 * __builtin_constant_p(S)", "__builtin_classify_type(z)", "__builtin_clzll(5) + __builtin_popcount(-1)",
}

func typeNumber(expression string) string {
	text := "_Generic((" + expression + "), default: 0"
	for i, name := range strings.Split("_Bool,char,signed char,unsigned char,short,unsigned short,int,unsigned,long,unsigned long,long long,"+
		"unsigned long long,_Float16,float,double,_Float64,long double,float _Complex,double _Complex,const int *,const void *", ",") {
		text += fmt.Sprintf(", %s: %d", name, i+1)
	}
	return text + ")"
}

func TestTypesAndConstants(t *testing.T) {
	text, printing := declarations, ""
	for i, question := range questions {
		if expression, isType := strings.CutPrefix(question, "type "); isType {
			question = typeNumber(expression)
		}
		printing += fmt.Sprintf("static long answer%d = %s; __builtin_printf(\"%%ld\\n\", answer%[1]d);\n", i, question)
	}
	text += "int main(void) {\n" + printing + "}\n"
	for _, options := range [][]string{nil, {"-funsigned-char", "-fshort-enums", "-fshort-wchar", "-fsingle-precision-constant"}} {
		m, answers := analyse(t, text, options...), strings.Fields(hostOutput(t, text, options...))
		for i, question := range questions {
			var got string
			err := source.Try(func() {
				n, constant := m.Integer(m.Unit.Linked("main").Body.Items[2*i].Decls[0].Init.Expr)
				got = fmt.Sprint(n, constant)
			})
			if got != answers[i]+" true" {
				t.Errorf("%s with %v: got %s (%v), want %s", question, options, got, err, answers[i])
			}
		}
	}
}

// randomRecord returns the definition of the record with a number, which may hold earlier ones, and its members' names.
func randomRecord(r *rand.Rand, number int) (definition string, members []string) {
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	attribute := func() string {
		return pick("", "", "", "", "", "", "__attribute__((packed))", "__attribute__((aligned("+pick("1", "2", "8", "32")+")))")
	}
	for i := range 1 + r.IntN(6) {
		size, name := r.IntN(4), fmt.Sprint("m", i)
		integer := pick("signed ", "unsigned ") + []string{"char", "short", "int", "long"}[size]
		switch r.IntN(7) {
		case 0:
			definition += fmt.Sprintf("%s : %d; ", integer, r.IntN(2)*r.IntN(8<<size))
			continue
		case 1, 2, 3:
			definition += fmt.Sprintf("%s %s : %d %s; ", integer, name, 1+r.IntN(8<<size), attribute())
		case 4:
			if number > 0 {
				definition += fmt.Sprintf("record%d inner%d[%d] %s; ", r.IntN(number), i, r.IntN(2), attribute())
			}
			fallthrough
		default:
			definition += fmt.Sprintf("%s %s %s; ", integer, name, attribute())
		}
		members = append(members, name)
	}
	return fmt.Sprintf("#pragma pack(%s)\ntypedef %s { %s} %s record%d;\n",
		pick("", "", "", "1", "2", "4"), pick("struct", "struct", "union"), definition, attribute(), number), members
}

// Each member in turn is set to all ones, and the bytes of the record must be the host's.
func TestRandomLayouts(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	text, printing := "", ""
	var objects []string
	for i := range 300 {
		definition, members := randomRecord(r, i)
		text += definition
		for _, member := range members {
			name := fmt.Sprintf("object%d_%s", i, member)
			text += fmt.Sprintf("record%d %s = {.%s = -1};\n", i, name, member)
			printing += fmt.Sprintf("show(&%[1]s, sizeof %[1]s);\n", name)
			objects = append(objects, name)
		}
	}
	text += `void show(void *p, long n) { for (long i = 0; i < n; i++) __builtin_printf("%02x", ((unsigned char *)p)[i]); __builtin_puts(""); }` +
		"\nint main(void) {\n" + printing + "}\n"
	m, images := analyse(t, text), strings.Fields(hostOutput(t, text))
	for i, name := range objects {
		d := m.Unit.Linked(name)
		m.NewBuilder(source.Position{}).Static(d)
		if got := fmt.Sprintf("%x", m.IR.Statics[i].Bytes); got != images[i] {
			tag := d.Type.Decl.Type.Tag
			start := strings.LastIndex(text[:tag.Offset], "#pragma")
			t.Fatalf("%s of\n%s\ngot  %s\nwant %s", name, text[start:d.Type.Decl.End], got, images[i])
		}
	}
}

func TestOptionsThatADeviceCannotFollow(t *testing.T) {
	for options, refused := range map[string]string{
		"-ftrapv": "-ftrapv", "-ftrapv -fwrapv": "", "-ftrapv -fno-wrapv": "-ftrapv", "-fpack-struct=2 -O2": "-fpack-struct=2", "-fpack-struct -fno-pack-struct": "",
		"-funsigned-bitfields": "-funsigned-bitfields", "-funsigned-bitfields -fsigned-bitfields": "", "-m32": "-m32", "-m32 -m64": "",
		"-mms-bitfields": "-mms-bitfields", "-fexec-charset=latin1": "-fexec-charset=latin1", "-fexec-charset=utf-8 -march=native": "",
	} {
		_, err := semantics.NewDialect(nil, strings.Fields(options))
		if (err == nil) != (refused == "") || err != nil && !strings.HasPrefix(err.Error(), refused+" cannot be used") {
			t.Errorf("%s: got %v", options, err)
		}
	}
}

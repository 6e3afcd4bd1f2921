package stored

import (
	"bytes"
	"compress/flate"
	"debug/elf"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored/schema"
)

// setByLowering lists the fields of package ir that no front end sets, and that are therefore not stored.
var setByLowering = []string{
	"Expr.Callee",
	"Expr.Points",
	"Func.ResultPoints",
	"Var.Points",
	"Var.Team",
}

// filler gives every field that it can reach a value other than zero.
type filler struct {
	last int64
	made map[reflect.Type]reflect.Value // the latest value of each pointer type
	open map[reflect.Type]int           // how many values of each are being filled
}

func (f *filler) fill(t testing.TB, v reflect.Value, name string) {
	f.last++
	switch v.Kind() {
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Uint8:
		v.SetUint(1)
	case reflect.Int, reflect.Int64:
		v.SetInt(f.last)
		if name == "Static.Size" || name == "Static.Align" {
			v.SetInt(1 << (20 + f.last%7))
		}
	case reflect.String:
		v.SetString(name + "\xff")
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		f.fill(t, v.Index(0), name)
	case reflect.Pointer:
		if leaf, ok := f.made[v.Type()]; ok && f.open[v.Type()] > 0 {
			v.Set(leaf)
			return
		}
		v.Set(reflect.New(v.Type().Elem()))
		f.open[v.Type()]++
		f.fill(t, v.Elem(), name)
		f.open[v.Type()]--
	case reflect.Struct:
		for i := range v.NumField() {
			if name := v.Type().Name() + "." + v.Type().Field(i).Name; !slices.Contains(setByLowering, name) {
				f.fill(t, v.Field(i), name)
			}
		}
	default:
		t.Fatalf("this test cannot fill %s, which is a %v", name, v.Kind())
	}
}

func fullModule(t testing.TB) *ir.Module {
	f := &filler{made: map[reflect.Type]reflect.Value{}, open: map[reflect.Type]int{}}
	for _, leaf := range []any{ir.Int, &ir.Var{Type: ir.Int}, ir.Number(1), &ir.Stmt{Kind: ir.Break}} {
		f.made[reflect.TypeOf(leaf)] = reflect.ValueOf(leaf)
	}
	var m *ir.Module
	f.fill(t, reflect.ValueOf(&m).Elem(), "Module")
	return m
}

// differences notes the fields in which two values differ.
func differences(a, b reflect.Value, name string, found map[string]bool) {
	switch {
	case a.Kind() == reflect.Pointer && !a.IsNil() && !b.IsNil():
		differences(a.Elem(), b.Elem(), name, found)
	case a.Kind() == reflect.Slice && a.Len() == b.Len():
		for i := range a.Len() {
			differences(a.Index(i), b.Index(i), name, found)
		}
	case a.Kind() == reflect.Struct:
		for i := range a.NumField() {
			differences(a.Field(i), b.Field(i), a.Type().Name()+"."+a.Type().Field(i).Name, found)
		}
	case !reflect.DeepEqual(a.Interface(), b.Interface()):
		found[name] = true
	}
}

func mustEncode(t testing.TB, m *ir.Module) []byte {
	t.Helper()
	image, err := Encode(m)
	if err != nil {
		t.Fatal(err)
	}
	return image
}

func mustDecode(t testing.TB, image []byte) *ir.Module {
	t.Helper()
	m, err := Decode(image)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestEveryFieldIsStoredOrSetByLowering(t *testing.T) {
	m := fullModule(t)
	lost := map[string]bool{}
	differences(reflect.ValueOf(m), reflect.ValueOf(mustDecode(t, mustEncode(t, m))), "Module", lost)
	for name := range lost {
		t.Errorf("ir.%s does not survive: store it as the package's comment says, or add it to setByLowering", name)
	}
}

func TestEveryNumberOfTheSchemaHasItsOwnConstant(t *testing.T) {
	for _, c := range []struct {
		table any
		names map[int32]string
	}{
		{typeKinds, schema.Type_Kind_name}, {operations, schema.Expression_Operation_name},
		{statementKinds, schema.Statement_Kind_name}, {sharings, schema.Datum_Sharing_name},
		{passings, schema.Capture_Passing_name}, {linkages, schema.Function_Linkage_name},
	} {
		distinct := map[any]bool{}
		for _, constant := range reflect.ValueOf(c.table).Seq2() {
			distinct[constant.Interface()] = true
		}
		if len(distinct) != len(c.names) {
			t.Errorf("%T has %d constants for %d numbers", c.table, len(distinct), len(c.names))
		}
	}
}

func regionOf(body ...*ir.Stmt) *ir.Module { return &ir.Module{Regions: []*ir.Region{{Body: body}}} }

// sum returns x + x + ... + x, or if shared is set, (x + x) + (x + x) and so on.
func sum(depth int, shared bool) *ir.Module {
	x := ir.Ref(&ir.Var{ID: 1, Name: "x", Type: ir.Int})
	e := x
	for range depth {
		if shared {
			x = e
		}
		e = ir.Binary(e, "+", x)
	}
	return regionOf(ir.Do(e))
}

func TestEqualModulesHaveEqualImages(t *testing.T) {
	image := mustEncode(t, fullModule(t))
	if !bytes.Equal(image, mustEncode(t, fullModule(t))) || !bytes.Equal(image, mustEncode(t, mustDecode(t, image))) {
		t.Error("the images differ")
	}
}

func TestCopiesOfTypesAndVariablesAreStoredOnce(t *testing.T) {
	var body []*ir.Stmt
	for range 100 {
		body = append(body, ir.Let(&ir.Var{ID: 1, Name: "p", Type: ir.PointerTo(ir.PointerTo(ir.Int))}, nil))
	}
	message, err := toSchema(regionOf(body...))
	if want := 100 + 1 + 3; err != nil || len(message.Nodes) != want {
		t.Errorf("got %d nodes and %v, want %d", len(message.Nodes), err, want)
	}
}

func TestDeepExpressions(t *testing.T) {
	const terms = maxDepth - 10
	depth := 0
	for e := mustDecode(t, mustEncode(t, sum(terms, false))).Regions[0].Body[0].Expr; e.Op == ir.OpBinary; e = e.Args[0] {
		depth++
	}
	if depth != terms {
		t.Errorf("got the depth %d, want %d", depth, terms)
	}
}

func TestEncodeRefuses(t *testing.T) {
	cycle := ir.Group()
	cycle.Body = []*ir.Stmt{cycle}
	for want, m := range map[string]*ir.Module{
		"nests more than 100000 deep":   regionOf(cycle),
		"statements and expressions":    sum(40, true),
		"has no stored form":            regionOf(&ir.Stmt{Kind: 200}),
		"is not an earlier *ir.Type":    regionOf(ir.Do(&ir.Expr{})),
		"pointer lies outside its vari": {Statics: []*ir.Static{{Size: 8, Relocations: []ir.Relocation{{Offset: 1}}}}},
	} {
		if _, err := Encode(m); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func marshal(t testing.TB, message *schema.Module) []byte {
	plain, err := proto.Marshal(message)
	if err != nil {
		t.Fatal(err)
	}
	return plain
}

func TestDecodeRefuses(t *testing.T) {
	good := mustEncode(t, fullModule(t))
	changed := func(at int, to byte) []byte {
		image := slices.Clone(good)
		image[at] = to
		return image
	}
	types := func(count int, each func(position uint32) *schema.Type) []byte {
		message := &schema.Module{}
		for i := range uint32(count) {
			message.Nodes = append(message.Nodes, &schema.Node{Node: &schema.Node_Type{Type: each(i + 1)}})
		}
		return pack(marshal(t, message))
	}
	for want, image := range map[string][]byte{
		"damaged: its header is missing":                    good[:10],
		"damaged: its end is missing":                       good[:len(good)-1],
		"has format 3":                                      changed(len(magic), 3),
		"damaged: zlib: invalid checksum":                   changed(len(good)-1, ^good[len(good)-1]),
		"damaged: a text is missing":                        pack(marshal(t, &schema.Module{Id: 1})),
		"node 1 is not an earlier":                          types(1, func(own uint32) *schema.Type { return &schema.Type{Element: own} }),
		"later tofrom: it has the unknown ir.Kind 99":       types(1, func(uint32) *schema.Type { return &schema.Type{Kind: 99} }),
		"later tofrom: its Module has the unknown field 99": pack(append(protowire.AppendTag(nil, 99, protowire.VarintType), 1)),
		"too large: it nests":                               types(maxDepth+1, func(own uint32) *schema.Type { return &schema.Type{Element: own - 1} }),
	} {
		if _, err := Decode(image); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestLimitsHoldBeforeMemoryIsSpent(t *testing.T) {
	emptyText := protowire.AppendBytes(protowire.AppendTag(nil, 1, protowire.BytesType), nil)
	parts := maxParts - 1
	if err := countParts(bytes.Repeat(emptyText, 2), (&schema.Module{}).ProtoReflect().Descriptor(), &parts); !errors.Is(err, errTooLarge) {
		t.Errorf("too many parts: got %v", err)
	}
	if err := checkEncoding(make([]byte, maxBytes+1)); !errors.Is(err, errTooLarge) {
		t.Errorf("too many bytes: got %v", err)
	}
}

func TestSplitSkipsPadding(t *testing.T) {
	a, b := mustEncode(t, &ir.Module{ID: "a"}), releaseImage(t)
	offsets, images, err := Split(slices.Concat(a, make([]byte, 7), b, []byte{0}))
	if err != nil || !slices.Equal(offsets, []int{0, len(a) + 7}) || !reflect.DeepEqual(images, [][]byte{a, b}) {
		t.Errorf("got the offsets %v and %v", offsets, err)
	}
	if _, _, err := Split(append(a, 1)); err == nil {
		t.Error("a stray byte was taken for padding")
	}
}

func releaseImage(t testing.TB) []byte {
	file, err := elf.Open("../../../testdata/format1/release.o")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	section, err := file.Section(Section).Data()
	if err != nil {
		t.Fatal(err)
	}
	_, images, err := Split(section)
	if err != nil {
		t.Fatal(err)
	}
	return images[0]
}

func TestFormat1(t *testing.T) {
	m := mustDecode(t, releaseImage(t))
	want := []ir.Variant{
		{Base: "place", Symbol: "on_device", DeviceWeight: 1},
		{Base: "construct", Symbol: "in_parallel", Constructs: []string{"parallel"}},
		{Base: "scored", Symbol: "on_other_device", DeviceWeight: 1},
		{Base: "scored", Symbol: "preferred", Score: 50},
	}
	if !reflect.DeepEqual(m.Variants, want) {
		t.Errorf("got the variants %+v, want %+v", m.Variants, want)
	}
	for _, f := range m.Funcs {
		if (f.Linkage == ir.Internal) != (f.Name == "next") {
			t.Errorf("%s has the linkage %d", f.Name, f.Linkage)
		}
	}
}

// tryDamaged decodes the uncompressed contents of an image in both formats, since a checksum would stop most changes.
// What is accepted must be safe to walk, and must be stored again without loss.
func tryDamaged(t *testing.T, plain []byte) {
	image := pack(plain)
	const zlibHeader = 2
	old := slices.Concat(image[:headerSize], image[headerSize+zlibHeader:], make([]byte, zlibHeader))
	old[len(magic)] = 1
	for _, image := range [][]byte{plain, image, old} {
		m, err := Decode(image)
		if err != nil {
			continue
		}
		for _, r := range m.Regions {
			ir.Visitor{}.Stmts(r.Body...)
		}
		if again := mustEncode(t, m); !bytes.Equal(again, mustEncode(t, mustDecode(t, again))) {
			t.Error("the module changed when it was stored again")
		}
	}
}

func samples(t testing.TB) (all [][]byte) {
	image := releaseImage(t)
	for _, m := range []*ir.Module{fullModule(t), mustDecode(t, image)} {
		message, _ := toSchema(m)
		all = append(all, marshal(t, message))
	}
	gob, err := unpack(flate.NewReader(bytes.NewReader(image[headerSize:])))
	if err != nil {
		t.Fatal(err)
	}
	return append(all, gob, image)
}

func TestDamageNeverPanics(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, sample := range samples(t) {
		for range 60 {
			plain := slices.Clone(sample)
			for range 1 + random.IntN(3) {
				plain[random.IntN(len(plain))] ^= 1 << random.IntN(8)
			}
			tryDamaged(t, plain)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, sample := range samples(f) {
		f.Add(sample)
	}
	f.Fuzz(tryDamaged)
}

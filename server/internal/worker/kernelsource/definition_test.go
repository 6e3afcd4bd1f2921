package kernelsource

import "testing"

func TestFindDefinition(t *testing.T) {
	for source, want := range map[string]definition{
		"kernel void k(int a) { {} }":                             {"int a", " {} "},
		"void k(int a); void kk() {} void k(int b) {x} // k() {}": {"int b", "x"},
		"void k (int (a)) __attribute__((z(1))) /*{*/ {'}';}\n":   {"int (a)", "'}';"},
		"#define N 1\nvoid k() {N}\n#define M 2":                  {"", "N"},
		"#define N 1\nvoid k() {N}\n#undef N":                     {},
		"#if A\nvoid k() {a}\n#else\nvoid k() {b}\n#endif":        {},
		"void k()\r\n{\r\n}\r\n":                                  {"", "\r\n"},
		"MAKE(k)":                                                 {},
		"void k(":                                                 {},
		"void k() __attribute__((a(":                              {},
	} {
		got, ok := findDefinition(source, blankInert(source), "k")
		if ok != (want != definition{}) || ok && got != want {
			t.Errorf("in %q: %q, %t; want %q", source, got, ok, want)
		}
	}
}

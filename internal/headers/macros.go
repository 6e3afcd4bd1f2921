package headers

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// maxReadings bounds the combinations of definitions that are tried for one #include.
const maxReadings = 1024

// macroTable follows #define and #undef, to learn which headers a macro may name.
//
// A definition in a branch that has ended may or may not be in force. Such definitions get numbers,
// which let the compiler pick the header:
//
//	#ifdef cl_khr_fp64       #ifdef cl_khr_fp64
//	#define REAL "double.h"  #define REAL "double.h"
//	                         #define TOFROM_DEFINITION_OF_REAL 1
//	#else                    #else
//	#define REAL "float.h"   #define REAL "float.h"
//	                         #define TOFROM_DEFINITION_OF_REAL 2
//	#endif                   #endif
//	#include REAL            #if defined(REAL) && TOFROM_DEFINITION_OF_REAL == 2
//	                         ...
type macroTable struct {
	history  map[string][]definition // of each macro, oldest first
	numbers  map[string]int          // by the text of a definition; a definition from -D has none, and counts as 0
	numbered map[string]bool         // the macros whose definitions are written with their numbers
	restored map[string]bool         // the macros named in a #pragma pop_macro, whose effect is not tracked
	open     []*scope                // the branches around the current line
}

// A definition is a #define or an #undef.
type definition struct {
	text   string // what follows #define; empty for #undef
	number int
	scope  *scope
}

// A scope is a branch of an #if. Until the branch ends, its earlier definitions are sure to have been seen, since the
// compiler cannot reach the current line without passing through them.
type scope struct{ ended bool }

func newMacroTable(options []string, numbered map[string]bool) macroTable {
	whole := &scope{}
	t := macroTable{history: map[string][]definition{}, numbers: map[string]int{}, numbered: numbered, restored: map[string]bool{}, open: []*scope{whole}}
	for i := 0; i < len(options); i++ {
		option := options[i]
		if (option == "-D" || option == "-U") && i+1 < len(options) {
			i++
			option += options[i]
		}
		if name, ok := strings.CutPrefix(option, "-U"); ok {
			t.history[strings.TrimSpace(name)] = []definition{{scope: whole}}
		} else if setting, ok := strings.CutPrefix(option, "-D"); ok {
			head, value, hasValue := strings.Cut(strings.TrimSpace(setting), "=")
			if !hasValue {
				value = "1"
			}
			_, text, _ := scanLine(head + " " + value)
			t.history[leadingWord(head)] = []definition{{text: text, scope: whole}}
		}
	}
	return t
}

func (t *macroTable) enterBranch() { t.open = append(t.open, &scope{}) }

func (t *macroTable) leaveBranch() {
	last := len(t.open) - 1
	t.open[last].ended = true
	t.open = t.open[:last]
}

func numberMacro(name string) string { return "TOFROM_DEFINITION_OF_" + name }

// define notes a #define, and returns the lines that must follow it, if any.
func (t *macroTable) define(text string) string {
	name := leadingWord(text)
	if t.numbers[text] == 0 {
		t.numbers[text] = len(t.numbers) + 1
	}
	t.history[name] = append(t.history[name], definition{text, t.numbers[text], t.open[len(t.open)-1]})
	if !t.numbered[name] {
		return ""
	}
	return fmt.Sprintf("#undef %s\n#define %[1]s %d\n", numberMacro(name), t.numbers[text])
}

func (t *macroTable) undefine(name string) {
	t.history[name] = append(t.history[name], definition{scope: t.open[len(t.open)-1]})
}

// candidates returns the different definitions of a macro that may be in force. The zero definition
// stands for none.
func (t *macroTable) candidates(name string) []definition {
	var found []definition
	add := func(d definition) {
		same := func(other definition) bool { return other.text == d.text && other.number == d.number }
		if len(found) <= maxReadings && !slices.ContainsFunc(found, same) {
			found = append(found, d)
		}
	}
	for _, d := range slices.Backward(t.history[name]) {
		add(d)
		if !d.scope.ended {
			return found
		}
	}
	add(definition{})
	return found
}

// A choice is one thing that the operand of an #include may expand to.
type choice struct {
	expansion string
	header    string // with its quotes or brackets; empty if the expansion names none
	condition string // for an #if; it holds exactly when the operand has this expansion
}

// choices returns all that an operand may expand to, given the definitions so far.
func (t *macroTable) choices(operand string) ([]choice, error) {
	var choices []choice
	var picks []pick
	budget := maxTokens
	for range maxReadings {
		r := reading{table: t, picks: picks, chosen: map[string]*macro{}, budget: &budget}
		expansion := spell(r.expand(tokenize(operand), 0))
		if r.err != nil {
			return nil, r.err
		}
		condition := "1"
		if len(r.conditions) > 0 {
			condition = strings.Join(r.conditions, " && ")
		}
		if i := slices.IndexFunc(choices, func(c choice) bool { return c.expansion == expansion }); i >= 0 {
			choices[i].condition += " || " + condition
		} else {
			choices = append(choices, choice{expansion, headerName.FindString(expansion), condition})
		}
		if picks = nextPicks(r.picks); picks == nil {
			return choices, nil
		}
	}
	return nil, errors.New("its macros have too many possible definitions")
}

// A pick says which of a macro's candidates a reading takes.
type pick struct{ index, of int }

// nextPicks advances to the next combination of picks, like an odometer, and returns nil after the last.
func nextPicks(picks []pick) []pick {
	for i, p := range slices.Backward(picks) {
		if p.index+1 < p.of {
			return append(picks[:i], pick{p.index + 1, p.of})
		}
	}
	return nil
}

// A reading is one expansion of an operand, which assumes one definition for each name that it meets.
type reading struct {
	table      *macroTable
	picks      []pick            // in the order in which the names are met
	chosen     map[string]*macro // nil for a name that is no macro
	conditions []string          // what the compiler must confirm
	budget     *int              // the tokens that may still be produced
	err        error
}

// lookUp returns the macro that a name stands for in this reading, or nil.
func (r *reading) lookUp(name string) *macro {
	if m, ok := r.chosen[name]; ok {
		return m
	}
	if r.table.restored[name] {
		r.err = fmt.Errorf("%s has been changed by #pragma pop_macro", name)
	}
	candidates := r.table.candidates(name)
	if len(r.picks) == len(r.chosen) {
		r.picks = append(r.picks, pick{0, len(candidates)})
	}
	d := candidates[r.picks[len(r.chosen)].index]
	r.chosen[name] = nil
	if d.text == "" {
		// This also catches a name that the device's compiler defines.
		r.conditions = append(r.conditions, "!defined("+name+")")
		return nil
	}
	if len(candidates) > 1 {
		r.table.numbered[name] = true
		r.conditions = append(r.conditions, fmt.Sprintf("defined(%s) && %s == %d", name, numberMacro(name), d.number))
	}
	r.chosen[name] = parseMacro(d.text)
	return r.chosen[name]
}

package desugar

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// dispatched is the state for rewriting one dispatch directive and its call.
type dispatched struct {
	*rewriter
	pragma *syntax.Pragma
	call   *syntax.Expr
	// objects names the interop objects that append_args needs beyond those given in the interop clause. Each is
	// created if its variant is chosen, and destroyed after the call.
	objects []string
}

// dispatch replaces the construct by its statement, with the call redirected to the variant that matches when dispatch
// is in the context:
//
//	#pragma omp dispatch device(d) novariants(off)        { make d the default device;
//	x = f(p);                                         →     x = (off ? f(p) : variant(p on device d));
//	                                                        restore the default device; }
func (r *rewriter) dispatch(p *syntax.Pragma) {
	r.parse(p)
	d := p.Directive
	x := &dispatched{rewriter: r, pragma: p, call: p.DispatchedCall()}
	if x.call == nil {
		source.Fail(p.At, "dispatch must be followed by a call, or by an assignment of a call's result")
	}
	r.replace(x.call.Span, generated(p, x.chosenCall()))
	before, after := "{ "+runtimeCalls+awaitDependences(d.All("depend")), ""
	for _, name := range x.objects {
		before += fmt.Sprintf("__tofrom_interop_t %s = 0; ", name)
		after += fmt.Sprintf("__tofrom_interop_destroy(%s, %s); ", name, source.Quote(p.At.String()))
	}
	if device := x.device(); device != "" {
		kept := r.newName("default")
		before += fmt.Sprintf("int %s = __tofrom_host_default(); __ompx_set_default((%s) + %d); ", kept, device, abi.DeviceShift)
		after += fmt.Sprintf("__ompx_set_default(%s); ", kept)
	}
	r.surround(p, before, after+"}")
}

// device returns C for the number of the device that is the default during the call, or "" if the default is unchanged.
func (x *dispatched) device() string {
	d := x.pragma.Directive
	if c := d.Clause("device"); c != nil {
		return c.Expr.Text
	}
	if c := d.Clause("interop"); c != nil {
		return fmt.Sprintf("__tofrom_interop_device(%s, %s)", c.Items[0].Text, abi.DefaultDevice)
	}
	return ""
}

func (x *dispatched) chosenCall() string {
	d, function := x.pragma.Directive, x.call.Args[0]
	if function.Decl == nil {
		return operand(x.call)
	}
	groups := x.variants(func(p *syntax.Pragma) bool { return x.baseOf(p).First() == function.Decl.First() })
	if groups == nil {
		return operand(x.call)
	}
	// Call the base function through a pointer, so that the host compiler does not substitute a variant itself.
	plain := fmt.Sprintf("({ __typeof__(&%[1]s) __ompx_base = %[1]s; __ompx_base; })(%s)", function.Op, strings.Join(x.arguments(), ", "))
	constructs := x.constructsAt(x.call.Start)
	code := firstThatHolds(x.candidates(groups[0], x.call.Start, append(constructs, "dispatch")), x.variantCall, plain)
	if c := d.Clause("nocontext"); c != nil {
		code = fmt.Sprintf("((%s) ? %s : %s)", c.Expr.Text, firstThatHolds(x.candidates(groups[0], x.call.Start, constructs), x.variantCall, plain), code)
	}
	if c := d.Clause("novariants"); c != nil {
		code = fmt.Sprintf("((%s) ? %s : %s)", c.Expr.Text, plain, code)
	}
	return code
}

func (x *dispatched) arguments() (all []string) {
	for _, argument := range x.call.Args[1:] {
		all = append(all, operand(argument))
	}
	return all
}

// variantCall returns the call of a variant, with the arguments that its adjust_args and append_args ask for.
func (x *dispatched) variantCall(c candidate) string {
	d, arguments := x.pragma.Directive, x.arguments()
	parameters := x.parametersOf(c)
	for _, clause := range c.All("adjust_args") {
		if clause.Has("need_device_addr") {
			source.Fail(x.pragma.At, "%s is for references, which C does not have; use need_device_ptr", clause.Text)
		}
		for _, i := range x.positions(clause, parameters) {
			if clause.Has("need_device_ptr") && !d.Lists(x.call.Args[1+i].Text, "is_device_ptr", "has_device_addr") {
				arguments[i] = fmt.Sprintf("({ __auto_type __ompx_host = %s; (__typeof__(__ompx_host))__tofrom_view(__tofrom_device(%s, %s), "+
					"(unsigned long)__ompx_host, (unsigned long)__ompx_host); })", arguments[i], abi.DefaultDevice, source.Quote(x.pragma.At.String()))
			}
		}
	}
	var given []*directive.Item
	for _, clause := range d.All("interop") {
		given = append(given, clause.Items...)
	}
	var appended []string
	for _, clause := range c.All("append_args") {
		for i, kinds := range clause.Parameters {
			if i < len(given) {
				appended = append(appended, given[i].Text)
				continue
			}
			name := x.newName("interop")
			x.objects = append(x.objects, name)
			appended = append(appended, fmt.Sprintf("(%s = __tofrom_interop_init(%s, %d, %s))",
				name, abi.DefaultDevice, truth(mentions(kinds, "targetsync")), source.Quote(x.pragma.At.String())))
		}
	}
	arguments = slices.Insert(arguments, min(len(parameters), len(arguments)), appended...) // before the variadic ones
	return c.Declared.Identifier + "(" + strings.Join(arguments, ", ") + ")"
}

// parametersOf returns the names of the base function's parameters, from the declaration that c's directive applies to.
func (x *dispatched) parametersOf(c candidate) (names []string) {
	at := slices.IndexFunc(x.pragmas, func(p *syntax.Pragma) bool { return p.Directive == c.Directive })
	base := x.baseOf(x.pragmas[at])
	for _, parameter := range base.Type.Params {
		names = append(names, parameter.Name)
	}
	return names
}

// positions returns the indexes, counted from 0, of the arguments that an adjust_args clause names. An item of the
// clause is a parameter's name, a position counted from 1, or a range of positions. omp_num_args is the last position.
func (x *dispatched) positions(c *directive.Clause, parameters []string) (all []int) {
	count := len(x.call.Args) - 1
	number := func(text string, absent int) int {
		if text = strings.ReplaceAll(text, "omp_num_args", strconv.Itoa(count)); strings.TrimSpace(text) == "" {
			return absent
		}
		return x.atLeast(0, x.pragma, &directive.Expr{Text: text})
	}
	for _, text := range c.Parameters {
		first := slices.Index(parameters, text) + 1
		last := first
		if lower, upper, isRange := strings.Cut(text, ":"); isRange {
			first, last = number(lower, 1), number(upper, count)
		} else if first == 0 {
			first = number(text, 0)
			last = first
		}
		for i := max(first, 1); i <= min(last, count); i++ {
			all = append(all, i-1)
		}
	}
	return all
}

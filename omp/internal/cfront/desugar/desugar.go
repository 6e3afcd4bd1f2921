// Package desugar rewrites the forms that OpenMP 5.1, 5.2 and 6.0 added into C and older OpenMP. A host compiler may
// not know the newer forms, and GCC silently ignores a directive that it does not know.
//
// The package rewrites the text of a preprocessed file in two passes:
//
//	ForAll → front end and hostcode, if the file has device code → ForHost → host compiler
//
// ForAll handles the forms that mean the same on the host and on a device, so that the front end never sees them.
// ForHost handles the forms that the front end has translated in its own way for the device.
//
// Each pass is a list of rules. A rule edits the text around each directive that it applies to, and the result is
// scanned again for the next rule. The C is parsed only if a rule needs it, so a file without these forms costs almost
// nothing.
package desugar

import (
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/directive"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Host describes the host's compiler. Its functions are called only when a rule needs the answer.
type Host struct {
	GCC     func() int               // its version, or 0 for Clang
	Macros  func() map[string]string // those that it predefines
	Options []string
	Warn    func(at source.Position, message string)
}

// rule rewrites each directive of one form.
type rule struct {
	applies func(*directive.Directive) bool
	rewrite func(*rewriter, *syntax.Pragma)
}

func named(names string) func(*directive.Directive) bool {
	return func(d *directive.Directive) bool { return among(d.Name, names) }
}

// structural returns the rules of ForAll that turn the clauses of a construct into code, in the order they run.
func structural() []rule {
	return []rule{
		{hasCategories, (*rewriter).listByCategory},
		{needsSplitting, (*rewriter).splitCompound},
		{hasThreadList, (*rewriter).threadList},
		{hasNewDependences, (*rewriter).newDependences},
		{isTransparent, (*rewriter).transparentTask},
		{isDataTask, (*rewriter).dataTask},
		{hasConditionalWait, (*rewriter).conditionalWait},
	}
}

// ForAll rewrites the newer forms that mean the same on the host and on a device. If there are none, it returns file
// itself.
func ForAll(file *syntax.File, host Host) (_ *syntax.File, err error) {
	defer source.Catch(&err)
	r := newRewriter(file, host)
	defer r.locateInternalError()
	r.step(r.attributes)
	r.step(r.checkDirectives)
	r.step(r.elideVariantBlocks)
	r.apply(rule{named("begin metadirective,end metadirective,assume,assumes,begin assumes,end assumes"), (*rewriter).bracket})
	r.step(r.respellAll)
	r.step(r.variantBlocks)
	r.apply(rule{named("declare variant"), (*rewriter).variantCondition})
	for previous := (*syntax.File)(nil); previous != r.file; { // each round expands one level of nested metadirectives
		previous = r.file
		r.apply(rule{named("metadirective"), (*rewriter).expandMetadirective})
	}
	r.apply(rule{named("groupprivate"), (*rewriter).groupPrivate})
	r.apply(rule{isTaskLoop, (*rewriter).taskIterations})
	for _, next := range structural() {
		r.apply(next)
	}
	r.apply(rule{hasLoopRange, (*rewriter).fuseRange})
	r.apply(rule{changesLoops, (*rewriter).loops})
	r.apply(rule{named("declare induction"), (*rewriter).drop})
	r.apply(rule{named("allocate"), (*rewriter).alignVariables})
	return r.file, nil
}

// ForHost rewrites the newer forms that remain in the host code. If there are none, it returns file itself.
func ForHost(file *syntax.File, host Host) (_ *syntax.File, err error) {
	defer source.Catch(&err)
	r := newRewriter(file, host)
	defer r.locateInternalError()
	r.apply(rule{named("declare variant"), (*rewriter).dropDeviceVariant})
	r.step(r.variantCalls)
	r.apply(rule{named("dispatch"), (*rewriter).dispatch})
	r.step(r.dropResolvedVariants)
	r.apply(rule{named("interop"), (*rewriter).interop})
	r.apply(rule{named("error"), (*rewriter).errorDirective})
	r.apply(rule{hasNewScopeClauses, (*rewriter).scope})
	r.apply(rule{named("allocate"), (*rewriter).alignForAllocator})
	r.apply(rule{hasSafeSync, (*rewriter).dropSafeSync})
	r.step(r.checkHostKnows)
	return r.file, nil
}

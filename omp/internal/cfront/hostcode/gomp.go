package hostcode

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// intercept writes wrappers for the libgomp functions in abi.Intercepted, which redirect the program's calls to
// tofrom's runtime. The wrappers are weak, so that many files may define them.
func intercept(out *strings.Builder) {
	for _, f := range abi.Intercepted {
		var parameters, arguments []string
		for i, letter := range f.Parameters {
			t := map[rune]string{'p': "void *", 'l': "long ", 'i': "int ", 'u': "unsigned ", 'b': "_Bool "}[letter]
			arguments = append(arguments, fmt.Sprint("__", i))
			parameters = append(parameters, t+arguments[i])
		}
		if parameters == nil {
			parameters = []string{"void"}
		}
		fmt.Fprintf(out, "extern void __tofrom_%[1]s(%[2]s) __attribute__((visibility(\"default\")));\n"+
			"__attribute__((weak, used, visibility(\"default\"))) void __tofrom_own_%[1]s(%[2]s) __asm__(%[1]q);\n"+
			"void __tofrom_own_%[1]s(%[2]s) { __tofrom_%[1]s(%[3]s); }\n",
			f.Name, strings.Join(parameters, ", "), strings.Join(arguments, ", "))
	}
}

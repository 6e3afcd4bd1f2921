package hostcode

import (
	"fmt"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// intercept writes the definitions that send some of a program's calls of GCC's runtime through tofrom's. They are weak,
// so that many files may hold them.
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

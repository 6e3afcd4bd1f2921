package libc

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

func addString(t table) {
	t.builtins("p:ppz", "memcpy=tf_copy @memcpy_inline=tf_copy memmove=tf_move")
	t.builtins("p:piz", "memset=tf_fill")
	t.builtins("i:pp", "strcmp=tf_compare_strings")
	t.builtins("i:ppz", "memcmp=tf_compare bcmp=tf_compare __memcmpeq=tf_compare strncmp=tf_compare_prefixes")
	t.builtins("s:pp", "strcpy=tf_copy_string")
	t.builtins("s:pi", "strchr=tf_find index=tf_find strrchr=tf_find_last rindex=tf_find_last")
	t.builtins("z:p", "strlen=tf_length")
	for s, list := range map[signature]string{
		"p:ppz":  "mempcpy __mempcpy=mempcpy",
		"p:ppiz": "memccpy",
		"v:ppz":  "bcopy",
		"v:pz":   "bzero explicit_bzero=bzero",
		"p:pz":   "memfrob",
		"p:pi":   "rawmemchr",
		"p:piz":  "memchr memrchr",
		"p:pzpz": "memmem",
		"s:s":    "strdup basename",
		"s:si":   "strchrnul",
		"s:sz":   "strndup",
		"s:ss":   "stpcpy __stpcpy=stpcpy strcat strpbrk strstr strcasestr strtok",
		"s:ssz":  "stpncpy strncpy strncat",
		"s:Ss":   "strsep",
		"s:ssS":  "strtok_r __strtok_r=strtok_r",
		"z:sz":   "strnlen",
		"z:ss":   "strspn strcspn",
		"z:ssz":  "strlcpy strlcat",
		"i:ss":   "strcasecmp strverscmp",
		"i:ssz":  "strncasecmp",
	} {
		t.sourced(s, list)
	}
	t.refuse("strcoll strxfrm strerror strerror_r strsignal", "it depends on the host's locale")

	// This returns the address of strtok's saved position. All source files must share that state, so it is a word of
	// the heap; see heap.cl.
	t.add("@tofrom_token_state", func(c *call) *ir.Expr { return ir.Add(c.builtin(charPointer, "tf_heap"), ir.Number(8)) })

	// The _chk functions of _FORTIFY_SOURCE also take the size of the destination. It is ignored, since it serves only
	// to catch calls that are invalid anyway.
	t.withExtra("__explicit_bzero_chk=explicit_bzero __stpcpy_chk=stpcpy __strcat_chk=strcat __strcpy_chk=strcpy", 2, 1)
	each("memcpy memmove mempcpy memset stpncpy strlcat strlcpy strncat strncpy", func(name, _ string) {
		t.withExtra("__"+name+"_chk="+name, 3, 1)
	})
}

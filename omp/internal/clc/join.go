package clc

// This file puts the programs of several kernels into one text, so that a driver is started once for all of them.

import (
	"strconv"
	"strings"
)

// Join returns one text that holds all the programs, and the name that each one's kernel has in it. The programs must
// agree on Math.Contract, as its pragma lasts to the end of the text.
//
// The programs share nothing. Each keeps its own copy of the functions and types that it uses, under new names, so the
// driver inlines and optimizes a kernel just as it would alone.
func Join(programs []Program) (text string, kernels []string) {
	var out strings.Builder
	for i, p := range programs {
		number := strconv.Itoa(i)
		kernels = append(kernels, p.Kernel+"_"+number)
		rename(&out, p.Text, "tf_"+number+"_", kernels[i])
		out.WriteString("\n")
	}
	return out.String(), kernels
}

// rename copies a program's text to out, renaming its kernel and its file-scope names. Every file-scope name other than
// the kernel's is the tag of a struct or union, or begins with tf_ or fn_, and gets the prefix. Variables and members
// whose names begin the same way get the prefix too, which is harmless because every use gets it.
func rename(out *strings.Builder, text, prefix, kernel string) {
	var last, beforeLast string // the previous two tokens, not counting spaces
	for text != "" {
		token := text[:tokenLength(text)]
		text = text[len(token):]
		switch {
		case token == " ":
			out.WriteString(token)
			continue
		case !isWordByte(token[0]):
			out.WriteString(token)
		case beforeLast == "__kernel":
			out.WriteString(kernel)
		case last == "struct", last == "union", strings.HasPrefix(token, "tf_"), strings.HasPrefix(token, "fn_"):
			out.WriteString(prefix + token)
		default:
			out.WriteString(token)
		}
		last, beforeLast = token, last
	}
}

// tokenLength returns the length of the word, literal or comment that a text starts with, or else 1.
func tokenLength(text string) int {
	n := 1
	switch first := text[0]; {
	case isWordByte(first):
		for n < len(text) && isWordByte(text[n]) {
			n++
		}
	case first == '"' || first == '\'':
		for ; n < len(text) && text[n] != first; n++ {
			if text[n] == '\\' {
				n++
			}
		}
		n = min(n+1, len(text))
	case strings.HasPrefix(text, "//"):
		line, _, _ := strings.Cut(text, "\n")
		n = len(line)
	case strings.HasPrefix(text, "/*"):
		comment, _, _ := strings.Cut(text, "*/")
		n = len(comment)
	}
	return n
}

func isWordByte(c byte) bool {
	return c == '_' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
}

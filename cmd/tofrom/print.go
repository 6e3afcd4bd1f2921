package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"

	"google.golang.org/protobuf/reflect/protoreflect"
)

func printJSON(out io.Writer, value any) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err == nil {
		_, err = fmt.Fprintln(out, escapeUnprintable(string(text)))
	}
	return err
}

// escapeUnprintable replaces the characters that could control a terminal with JSON escapes. It keeps line breaks and
// tabs.
func escapeUnprintable(text string) string {
	var escaped strings.Builder
	for _, r := range text {
		if r == '\n' || r == '\t' || unicode.IsPrint(r) {
			escaped.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&escaped, `\u%04x`, unit)
		}
	}
	return escaped.String()
}

// fieldsOf returns all of a message's fields by name. Unlike protojson it keeps
// 64-bit integers as numbers, which scripts can compare and add.
func fieldsOf(message protoreflect.Message) map[string]any {
	all, fields := map[string]any{}, message.Descriptor().Fields()
	for i := range fields.Len() {
		all[fields.Get(i).TextName()] = jsonValue(message.Get(fields.Get(i)))
	}
	return all
}

func jsonValue(value protoreflect.Value) any {
	switch v := value.Interface().(type) {
	case protoreflect.Message:
		return fieldsOf(v)
	case protoreflect.List:
		list := make([]any, v.Len())
		for i := range list {
			list[i] = jsonValue(v.Get(i))
		}
		return list
	default:
		return v
	}
}

// plainText makes text from other users safe to print, so that the text cannot control the terminal.
func plainText(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

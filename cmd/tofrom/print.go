package main

import (
	"encoding/json"
	"io"
	"strconv"
	"strings"
	"unicode"

	"google.golang.org/protobuf/reflect/protoreflect"
)

func printJSON(out io.Writer, value any) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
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

// plainText keeps text that others chose from steering the terminal.
func plainText(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

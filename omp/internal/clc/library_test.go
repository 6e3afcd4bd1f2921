package clc

import (
	"regexp"
	"testing"
)

// A template would silently replace another of the same name, and a call of a missing one would reach the driver.
func TestTemplatesHaveOneDefinition(t *testing.T) {
	heading, call := regexp.MustCompile(`(?m)^//: (.*)`), regexp.MustCompile(`@(tf_\w+)`)
	files, err := templateFiles.ReadDir(".")
	if err != nil {
		t.Fatal(err)
	}
	homes := map[string]string{}
	for _, file := range files {
		content, err := templateFiles.ReadFile(file.Name())
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range heading.FindAllStringSubmatch(string(content), -1) {
			if other := homes[match[1]]; other != "" {
				t.Errorf("both %s and %s define %s", other, file.Name(), match[1])
			}
			homes[match[1]] = file.Name()
		}
		for _, match := range call.FindAllStringSubmatch(string(content), -1) {
			if library[match[1]] == "" {
				t.Errorf("%s calls %s, which no file defines", file.Name(), match[1])
			}
		}
	}
}

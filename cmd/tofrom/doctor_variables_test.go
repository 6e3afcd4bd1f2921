package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestDoctorWarnsOfMisspeltVariablesOnly(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	var documented []string
	for _, page := range pages {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		documented = append(documented, regexp.MustCompile(`TOFROM_[A-Z_]+=`).FindAllString(string(text), -1)...)
	}
	if len(documented) == 0 {
		t.Fatal("the manual sets no variable")
	}
	for _, name := range append(documented, "TOFROM_SEVER=") {
		t.Setenv(strings.TrimSuffix(name, "="), "1")
	}
	var out strings.Builder
	(&doctor{out: &out}).examineVariables()
	for _, match := range regexp.MustCompile(`does not read (\w+)`).FindAllStringSubmatch(out.String(), -1) {
		if name := match[1]; name != "TOFROM_SEVER" && !strings.HasPrefix(name, "TOFROM_TEST_") {
			t.Errorf("the doctor does not know %s", name)
		}
	}
	if !strings.Contains(out.String(), "does not read TOFROM_SEVER;") {
		t.Errorf("the doctor says %q", &out)
	}
}

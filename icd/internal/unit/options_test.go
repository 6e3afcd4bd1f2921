package unit

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestCompilerOptions(t *testing.T) {
	for text, want := range map[string][]string{
		"":                                    nil,
		" -D X=1\t-DY \r\n-U Z -w ":           {"-DX=1", "-DY", "-UZ", "-w"},
		"-D XM2S(x)=#x -D EMPTY=":             {"-DXM2S(x)=#x", "-DEMPTY="},
		`-DT="unsigned int" '-DU=long int'`:   {"-DT=unsigned int", "-DU=long int"},
		`-DS=\"a\n\" -DT="\"a b\"" -DU='"a"'`: {`-DS="a\n"`, `-DT="a b"`, `-DU="a"`},
		`-DC='a' -DD=' ' -DE='\n'`:            {"-DC='a'", "-DD=' '", `-DE='\n'`},
		"-DT=\"a\nb\"":                        {"-DT=a b"},
		"-g -O3 -cl-nv-verbose -cl-nv-maxrregcount=32 -cl-nv-maxrregcount 8 -cl-mad-enable": {"-cl-mad-enable"},
		`-I a -Ib -I"c d" -I e\ f -I C:\g\h -I o'brien`:                                     {"a", "b", "c d", "e f", `C:\g\h`, "o'brien"},
	} {
		options, folders, err := compilerOptions(text)
		if got := slices.Concat(options, folders); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q gave %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestRefusedCompilerOptions(t *testing.T) {
	for text, want := range map[string]string{
		"-w -bogus": `"-bogus"`, "stray": `"stray"`, "-create-library": "-create-library", "-cl-std=CL9.9": "CL9.9", "-x spir": "-x",
		"-D": "lacks its value", "-D 1X": "1X", "-UX=1": "-UX=1", `-DX="a`: "not closed", strings.Repeat(" ", maxOptions+1): "the most is",
	} {
		if _, err := Prepare("", text, nil, nil); !errors.Is(err, ErrOptions) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gave %v, want %s", text, err, want)
		}
	}
}

func TestLinkOptions(t *testing.T) {
	list, library, err := LinkOptions("-cl-no-signed-zeroes -g -DX -I . -cl-mad-enable -cl-fast-relaxed-math")
	if err != nil || library || !slices.Equal(list, []string{"-cl-no-signed-zeros", "-cl-fast-relaxed-math"}) {
		t.Errorf("an executable's options gave %q, %t, %v", list, library, err)
	}
	if list, library, err := LinkOptions("-enable-link-options -create-library"); err != nil || !library || len(list) > 0 {
		t.Errorf("a library's options gave %q, %t, %v", list, library, err)
	}
	for _, text := range []string{"-enable-link-options", "-bogus", `"`} {
		if _, _, err := LinkOptions(text); !errors.Is(err, ErrOptions) {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

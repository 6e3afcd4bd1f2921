package workerapi

import "testing"

func TestCheckOptions(t *testing.T) {
	for option, want := range map[string]bool{
		"-DN": true, "-DN=1 + 2": true, "-DF(x)=x": true, "-UN": true, "-cl-std=CL1.2": true, "-cl-fast-relaxed-math": true, "-w": true,
		"": false, "-D": false, "-I/etc": false, "-include": false, "-Xclang": false, "@file": false, "-fplugin=x.so": false,
		"-w -I/etc": false, "-DN=1\n#include <x>": false, "-D1": false, "-cl-std=CLC++": false,
	} {
		if err := CheckOptions([]string{option}); (err == nil) != want {
			t.Errorf("%q: error %v", option, err)
		}
	}
}

package docs_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestWalkThrough(t *testing.T) {
	page := testbed.Section(t, "docs/protocol.md", "## A walk-through with grpcurl")
	script := testbed.Blocks(page, "sh")
	if _, err := exec.LookPath("grpcurl"); err != nil {
		script = `scripts/tools "$PWD/.tools/bin" grpcurl; PATH=$PWD/.tools/bin:$PATH` + "\n" + script
	}
	got := testbed.Shell(t, testbed.Root(t), testbed.Start(t, testbed.Options{}).Env(), script)
	if want := testbed.Blocks(page, "text"); got != want || want == "" {
		t.Errorf("the commands printed:\n%s\nThe page says:\n%s", got, want)
	}
}

func TestProtocolPageIsComplete(t *testing.T) {
	operations := testbed.Section(t, "docs/protocol.md", "## Operations")
	for _, method := range slices.Concat(pb.OffloadService_ServiceDesc.Methods, pb.MemoryService_ServiceDesc.Methods, pb.AdminService_ServiceDesc.Methods) {
		if !strings.Contains(operations, "`"+method.MethodName+"`") {
			t.Errorf("the RPC %s is missing", method.MethodName)
		}
	}
	classes := testbed.Section(t, "docs/protocol.md", "## Errors")
	for number, name := range pb.ErrorClass_name {
		if number != 0 && !strings.Contains(classes, "`"+strings.TrimPrefix(name, "ERROR_CLASS_")+"`") {
			t.Errorf("the class %s is missing", name)
		}
	}
}

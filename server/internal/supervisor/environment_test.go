package supervisor

import (
	"os/exec"
	"slices"
	"testing"
)

func TestEnvironmentHoldsDriversSettingsAndNoSecrets(t *testing.T) {
	for entry, want := range map[string]bool{
		"OCL_ICD_VENDORS=/v": true, "POCL_DEVICES=pthread": true, "OCLGRIND_CHECK_API=1": true, "GORACE=x": true,
		"CUDA_VISIBLE_DEVICES=1": true, "ROCR_VISIBLE_DEVICES=0": true, "PATH=/bin": true,
		"OverrideDefaultFP64Settings=1": true, "IGC_EnableDPEmulation=1": true, "ZEX_NUMBER_OF_CCS=0:4": true, "RUSTICL_ENABLE=iris": true,
		"TOFROM_TOKEN=t": false, "AWS_ACCESS_KEY_ID=k": false, "GPU_CLOUD_TOKEN=t": false, "NEO4J_AUTH=a": false,
		"LD_PRELOAD=x.so": false, "SSH_AUTH_SOCK=/s": false, "TOFROM_SANDBOX_MISSING=[]": false,
	} {
		if got := slices.Contains(environment([]string{entry}, "/cache"), entry); got != want {
			t.Errorf("%s is inherited: %t, want %t", entry, got, want)
		}
	}
}

func TestIntelsVectoriserIsOffUnlessAskedFor(t *testing.T) {
	const off, on = "CL_CONFIG_USE_VECTORIZER=False", "CL_CONFIG_USE_VECTORIZER=True"
	for want, inherited := range map[string][]string{off: nil, on: {on}} {
		env := (&exec.Cmd{Env: environment(inherited, "/cache")}).Environ()
		if !slices.Contains(env, want) || slices.Contains(env, on) == slices.Contains(env, off) {
			t.Errorf("from %q a worker gets %q, want %s", inherited, env, want)
		}
	}
}

func TestPoCLGetsNoImplicitBarriers(t *testing.T) {
	if env := environment(nil, "/cache"); !slices.Contains(env, "POCL_FORCE_PARALLEL_OUTER_LOOP=0") {
		t.Errorf("a worker gets %q", env)
	}
}

package supervisor

import (
	"slices"
	"strings"
)

// driverPrefixes are the prefixes of the environment variables that choose and configure drivers.
var driverPrefixes = []string{
	"PATH=", "GORACE=", "LD_LIBRARY_PATH=", "OCL_ICD_", "OPENCL_", "POCL_", "OCLGRIND_",
	"CUDA_", "__NV_", "NVIDIA_VISIBLE_DEVICES=", // NVIDIA
	"AMD_OCL_", "AMD_LOG_", "GPU_", "HSA_", "ROCR_", "ROCM_PATH=", // AMD
	"CL_CONFIG_", "NEO_", "NEOReadDebugKeys=", "IGC_", "ZE_", "ZEX_", "OverrideDefaultFP64Settings=", // Intel
	"RUSTICL_", "MESA_", // Mesa
}

// exactOnIntel turns off the vectoriser of Intel's CPU runtime, which miscompiles loops with two exits.
const exactOnIntel = "CL_CONFIG_USE_VECTORIZER=False"

// exactOnPoCL keeps PoCL 7 from putting barriers into the loops of kernels that have none.
// With those barriers its compiler gives wrong sums, crashes or never ends.
const exactOnPoCL = "POCL_FORCE_PARALLEL_OUTER_LOOP=0"

// secretWords mark a variable as a secret, which a worker does not get even if it has one of the driverPrefixes.
var secretWords = []string{"TOKEN", "SECRET", "PASSW", "CREDENTIAL", "_KEY"}

// environment returns a worker's environment: the drivers' variables from inherited, and settings that put every cache
// and temporary file in cacheDir. The worker later redirects the folders that a build cannot do without; see the type
// workspace in package worker.
func environment(inherited []string, cacheDir string) []string {
	env := slices.DeleteFunc(slices.Clone(inherited), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return !slices.ContainsFunc(driverPrefixes, func(p string) bool { return strings.HasPrefix(entry, p) }) ||
			slices.ContainsFunc(secretWords, func(w string) bool { return strings.Contains(strings.ToUpper(name), w) })
	})
	// os/exec keeps the later of two entries with the same name, so an inherited setting overrides these defaults.
	env = append([]string{exactOnIntel, exactOnPoCL}, env...)
	for _, name := range []string{"HOME", "TMPDIR", "XDG_CACHE_HOME", "POCL_CACHE_DIR", "CUDA_CACHE_PATH", "NEO_CACHE_DIR", "MESA_SHADER_CACHE_DIR"} {
		env = append(env, name+"="+cacheDir)
	}
	// Go preempts with signals, which would interrupt a driver's system calls.
	return append(env, "GODEBUG=asyncpreemptoff=1")
}

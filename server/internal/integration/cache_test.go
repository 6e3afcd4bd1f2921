package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/provision"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// A cacheLab is a lab with a cache and a temporary folder of its own.
type cacheLab struct {
	*lab
	cache, temporary string
	builds           int32
}

func newCacheLab(t *testing.T, cache, tenants string) *cacheLab {
	t.Helper()
	l := &cacheLab{cache: cache, temporary: must(os.MkdirTemp("", "tmp"))(t)} // the path of t.TempDir is too long for a socket
	t.Cleanup(func() { check(t, os.RemoveAll(l.temporary)) })
	testbed.Binary(t) // the go command must not see the variable
	t.Setenv("TMPDIR", l.temporary)
	l.lab = newLab(t, "cache: "+cache+"\n"+tenants)
	return l
}

// newKernel builds a kernel that no cache holds yet, and returns a check that launches it with a size
// of work-group. PoCL compiles again for each size.
func (l *cacheLab) newKernel(p *program) (launch func(group int) error, err error) {
	l.builds++
	n := l.builds
	kernel, err := p.Kernel(l.t.Context(), fmt.Sprintf("kernel void k(global int *x) { x[get_global_id(0)] += %d; }", n), "k")
	return func(group int) error {
		x := counting(8)
		if err := p.Target(l.t.Context(), kernel.Over(len(x)).Local(group), client.ToFrom(x)); err != nil {
			return err
		}
		return checkAdded(x, n)
	}, err
}

func (l *cacheLab) compiles(p *program) {
	l.t.Helper()
	check(l.t, must(l.newKernel(p))(l.t)(1))
}

// connect opens a session that has built nothing.
func (l *cacheLab) connect(tenant string) *program {
	l.t.Helper()
	conn := must(client.Dial(l.t.Context(), client.Mandatory(), client.WithServer(l.Address), client.WithToken(l.tokens[tenant])))(l.t)
	l.t.Cleanup(func() { conn.Close() })
	return &program{Device: conn.DefaultDevice(), conn: conn}
}

func (l *cacheLab) cachedPrograms(tenant string) []string {
	return must(filepath.Glob(filepath.Join(l.cache, "tenants", tenant, "programs", "*")))(l.t)
}

func (l *cacheLab) fallbacks() []string {
	return must(filepath.Glob(filepath.Join(l.temporary, "tofrom-fallback-*", "*")))(l.t)
}

func (l *cacheLab) warnings() string { return strings.Join(l.usage().GetWarnings(), "\n") }

const oneTenant = "tenants: {alice: {}}\n"

func TestAClearedCacheIsMadeAgain(t *testing.T) {
	for name, pattern := range map[string]string{"whole": "", "contents": "*", "tenant's contents": "tenants/alice/*"} {
		t.Run(name, func(t *testing.T) {
			l := newCacheLab(t, filepath.Join(t.TempDir(), "cache"), oneTenant)
			launching, building := l.connect("alice"), l.connect("alice")
			fromSource := must(l.newKernel(launching))(t)
			l.builds--
			fromCache := must(l.newKernel(building))(t)
			check(t, fromSource(1))
			paths := must(filepath.Glob(filepath.Join(l.cache, pattern)))(t)
			if len(paths) == 0 {
				t.Fatal("there is nothing to clear")
			}
			for _, path := range paths {
				check(t, os.RemoveAll(path))
			}

			check(t, fromSource(2))
			check(t, fromCache(4))
			l.compiles(building)
			before := len(l.cachedPrograms("alice"))
			l.compiles(l.connect("alice"))
			if programs := l.cachedPrograms("alice"); len(programs) != before+1 || l.warnings() != "" {
				t.Errorf("after a new session's build the cache holds %q, and the daemon warns %q", programs, l.warnings())
			}
		})
	}
}

// mountSmall puts a file system of 32 MiB on a folder.
func mountSmall(t *testing.T, folder string) {
	t.Helper()
	if err := unix.Mount("tmpfs", folder, "tmpfs", 0, "size=32m"); err != nil {
		t.Skip("cannot mount:", err)
	}
	t.Cleanup(func() { check(t, unix.Unmount(folder, unix.MNT_DETACH)) })
}

func fill(t *testing.T, folder string) (undo func()) {
	t.Helper()
	path := filepath.Join(folder, "filler")
	wantFailure(t, os.WriteFile(path, make([]byte, 33*mebibyte), 0o600), "no space")
	return func() { check(t, os.Remove(path)) }
}

func makeReadOnly(t *testing.T, folder string) (undo func()) {
	t.Helper()
	// This fails while a starting worker has a file open there.
	testbed.Eventually(t, "a read-only mount", func() bool { return unix.Mount("", folder, "", unix.MS_REMOUNT|unix.MS_RDONLY, "") == nil })
	return func() { check(t, unix.Mount("", folder, "", unix.MS_REMOUNT, "")) }
}

func TestAFullOrReadOnlyCacheIsWorkedRoundAndNamed(t *testing.T) {
	if !mayMount(t) {
		return
	}
	for cause, spoil := range map[string]func(*testing.T, string) func(){"no space left": fill, "read-only file system": makeReadOnly} {
		t.Run(cause, func(t *testing.T) {
			cache := t.TempDir()
			mountSmall(t, cache)
			l := newCacheLab(t, cache, twoTenants)
			open := l.connect("alice")
			launch := must(l.newKernel(open))(t)
			mend := spoil(t, cache)

			check(t, launch(2))
			l.compiles(open)
			l.compiles(l.connect("bob"))
			wantError(t, errorOf(open.Build(t.Context(), "kernel void k() { mistake; }")), fault.Build, "mistake")
			wantText(t, l.Log(), `msg="the cache cannot be used"`, cause)
			if wantText(t, l.warnings(), cache, cause); strings.Contains(l.warnings(), "alice") {
				t.Errorf("every tenant is told %q", l.warnings())
			}
			wantText(t, must(l.run("bob", "doctor"))(t), "warn  daemon       the cache folder "+cache, "built and ran a kernel")

			mend()
			if l.compiles(l.connect("bob")); len(l.cachedPrograms("bob")) != 1 || l.warnings() != "" {
				t.Errorf("the mended cache holds %q, and the daemon warns %q", l.cachedPrograms("bob"), l.warnings())
			}
		})
	}
}

func TestWithNoFolderAtAllTheErrorNamesTheCache(t *testing.T) {
	if !mayMount(t) {
		return
	}
	cache := t.TempDir()
	for _, folder := range []string{cache, "/var/tmp", "/dev/shm"} {
		mountSmall(t, folder)
		makeReadOnly(t, folder)
	}
	config := filepath.Join(t.TempDir(), "tofrom.yaml")
	writeFile(t, config, "version: 1\ncache: "+cache+"\n")
	d := testbed.Start(t, testbed.Options{Config: config, Env: []string{"TMPDIR=" + cache}})
	wantError(t, dial(t, d.Address, "").open().build(kernels), fault.Driver, "the cache folder "+cache, "read-only file system")
	wantText(t, d.Log(), "read-only file system", "no temporary folder either")
}

func TestASessionOutlivesTheLossOfBothItsFolders(t *testing.T) {
	l := newCacheLab(t, filepath.Join(t.TempDir(), "cache"), oneTenant)
	open := l.connect("alice")
	launch := must(l.newKernel(open))(t)
	check(t, launch(1))
	for _, folder := range append(l.fallbacks(), l.cache) {
		check(t, os.RemoveAll(folder))
	}
	wantError(t, errorOf(l.newKernel(open)), fault.Driver, "the cache folder "+l.cache, "new session")
	wantError(t, launch(2), fault.Driver, "the cache folder "+l.cache)
	check(t, launch(1))
	l.compiles(l.connect("alice"))
}

// The signal stands for PoCL's own abort, which needs the cache to go in the middle of a build.
func TestAnAbortOfTheDriverNamesTheCache(t *testing.T) {
	l := newCacheLab(t, t.TempDir(), oneTenant)
	s := l.as("alice").open()
	s.works()
	check(t, syscall.Kill(l.latestWorker(), syscall.SIGABRT))
	l.WaitForLog(t, "worker died")
	wantFailure(t, s.build(kernels), "SIGABRT", "the cache folder "+l.cache)
}

func TestFallbackFoldersArePrivateAndLastAsLongAsTheirWorkers(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	writeFile(t, file, "")
	l := newCacheLab(t, filepath.Join(file, "cache"), "sandbox: {read: ["+os.TempDir()+"]}\n"+twoTenants)
	wantText(t, l.warnings(), l.cache, "not a directory")
	alice := l.connect("alice")
	l.compiles(alice)
	programs := must(filepath.Glob(filepath.Join(l.temporary, "tofrom-fallback-*", "*", "programs")))(t)
	if len(programs) != 1 {
		t.Fatalf("programs are kept in %q", programs)
	}
	header := filepath.Join(programs[0], "secret.h")
	writeFile(t, header, "kernel void secret() {}")
	include := fmt.Sprintf("#include %q", header)
	wantError(t, l.as("bob").open().build(include), fault.Build, "secret.h")

	// Another daemon comes and goes, as the trial of an upgrade does.
	other := testbed.Start(t, testbed.Options{})
	other.Signal(t, syscall.SIGTERM)
	check(t, other.Wait())
	check(t, l.as("alice").open().build(include))

	// A daemon that is killed cleans up nothing, and the next one makes up for it.
	workers := l.WorkerPIDs()
	check(t, l.Stop())
	for _, worker := range workers {
		testbed.Eventually(t, "the worker to die", func() bool { return errorOf(os.Readlink(procPath(worker, "exe"))) != nil })
	}
	next := testbed.Start(t, testbed.Options{})
	next.Signal(t, syscall.SIGTERM)
	if check(t, next.Wait()); len(l.fallbacks()) > 0 {
		t.Errorf("%q are left", l.fallbacks())
	}
}

// A daemon that runs as root could write there itself, but its workers cannot.
func TestACacheWithoutWritePermissionIsNamed(t *testing.T) {
	cache := t.TempDir()
	check(t, os.Mkdir(filepath.Join(cache, "default"), 0o500))
	l := newCacheLab(t, cache, "")
	l.compiles(l.connect(""))
	wantText(t, l.warnings(), cache, "permission denied")
}

func TestDoctorChecksTheLocalCache(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	writeFile(t, file, "")
	l := newLab(t, "")
	wantText(t, must(tofrom(t, []string{"XDG_CACHE_HOME=" + file, "TOFROM_SERVER=" + l.Address}, "doctor"))(t), "warn  cache        the cache folder "+file)
}

func TestATenantInheritsNoProgramsFromOneOfTheSameName(t *testing.T) {
	l := newCacheLab(t, filepath.Join(t.TempDir(), "cache"), twoTenants)
	remove := func() { must(tofrom(t, nil, "tenant", "remove", "alice", "--config", l.config))(t) }
	add := func() {
		l.tokens["alice"] = must(provision.AddTenant(l.config, "alice", provision.Change{NewToken: true}))(t)
	}
	wantOnlyBobs := func(when string) {
		t.Helper()
		if len(l.cachedPrograms("alice")) != 0 || len(l.cachedPrograms("bob")) != 1 {
			t.Errorf("%s, the cache holds %q", when, l.cachedPrograms("*"))
		}
	}
	l.compiles(l.connect("bob"))
	removed := l.connect("alice")
	l.compiles(removed)
	remove()
	l.change("bob", provision.Change{NewToken: true})
	l.reload()
	wantFailure(t, errorOf(l.newKernel(removed)))
	wantOnlyBobs("after a removal")

	add()
	l.reload()
	l.compiles(l.connect("alice"))
	remove()
	add()
	l.reload()
	wantOnlyBobs("after a removal and an addition in one reload")

	if l.compiles(l.connect("alice")); len(l.cachedPrograms("alice")) != 1 {
		t.Errorf("the new tenant's cache holds %q", l.cachedPrograms("alice"))
	}
	check(t, l.Stop())
	remove()
	add()
	testbed.Start(t, testbed.Options{Config: l.config})
	wantOnlyBobs("after a removal and an addition while no daemon ran")
}

func TestWorkersCannotReadTheStateFolder(t *testing.T) {
	readable := t.TempDir()
	l := newLab(t, fmt.Sprintf("sandbox: {read: [%s]}\nstate: %[1]s/lab/state\n", readable))
	early := l.as("").open()
	check(t, os.MkdirAll(readable+"/lab/state", 0o700))
	writeFile(t, readable+"/lab/state/secret.h", "kernel void secret() {}")
	writeFile(t, readable+"/lab/open.h", "kernel void open() {}")
	l.as("").open() // this takes the spare that started before the files were there
	late := l.as("").open()
	check(t, late.build(`#include "`+readable+`/lab/open.h"`))
	for _, s := range []*session{early, late} {
		wantError(t, s.build(`#include "`+readable+`/lab/state/secret.h"`), fault.Build, "secret.h")
	}
}

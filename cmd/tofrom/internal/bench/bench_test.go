package bench

import (
	"bytes"
	"encoding/json"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func runBench(t *testing.T, environment []string, flags ...string) (map[string]Result, string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testbed.Binary(t), append([]string{"bench", "--json", "--samples", "1"}, flags...)...)
	var notes bytes.Buffer
	cmd.Env, cmd.Stderr = environment, &notes
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v\n%s", err, &notes)
	}
	var results map[string]Result
	check(t, json.Unmarshal(out, &results))
	return results, notes.String()
}

func TestEveryRowHasItsFloor(t *testing.T) {
	results, _ := runBench(t, append(testbed.Environ(), testbed.PoCL.Env(t)...))
	if len(results) != len(rows) {
		t.Errorf("%d rows, want %d", len(results), len(rows))
	}
	for _, name := range Rows() {
		r := results[name]
		if r.Value <= 0 || r.Floor == nil || r.Ratio == nil || math.Abs(*r.Ratio**r.Floor/r.Value-1) > 1e-9 {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

func TestRowsWithTLS(t *testing.T) {
	results, _ := runBench(t, append(testbed.Environ(), testbed.PoCL.Env(t)...), "--tls", "--row", "small_region,to_device,first_result")
	if copies := results[toDevice]; copies.FloorIs != "plain TLS" || copies.Floor == nil {
		t.Errorf("got %+v", copies)
	}
	if len(results) != 3 || results[smallRegion].Value <= 0 || results[firstResult].Value <= 0 {
		t.Errorf("got %+v", results)
	}
}

func TestUsersServerFromAMachineWithoutADriver(t *testing.T) {
	daemon := testbed.Shared(t, testbed.PoCL)
	environment := append(testbed.Environ(), "TOFROM_SERVER="+daemon.Address, "OCL_ICD_VENDORS="+t.TempDir())
	results, notes := runBench(t, environment, "--row", "launch_wait,same_host")
	if r := results[launchWait]; len(results) != 1 || r.Value <= 0 || r.Floor != nil {
		t.Errorf("got %+v", results)
	}
	for _, want := range []string{daemon.Address, "native floors are left out", "same_host is left out"} {
		if !strings.Contains(notes, want) {
			t.Errorf("no %q in:\n%s", want, notes)
		}
	}
}

// lossy is a device that drops one launch and the last page of a copy.
type lossy struct {
	device
	launched int32
	kept     []byte
}

func (l *lossy) bump(n int) error      { l.launched += int32(n - 1); return nil }
func (l *lossy) count() (int32, error) { return l.launched, nil }
func (l *lossy) upload(b []byte) error { l.kept = bytes.Clone(b[:len(b)-pageSize]); return nil }
func (l *lossy) download(b []byte) error {
	copy(b, l.kept)
	return nil
}

func TestCopiesGiveTheLinkCacheNothingToSave(t *testing.T) {
	const size, samples = 4 << 20, 2
	network := testbed.NewProxy(t, testbed.Shared(t, testbed.PoCL).Address)
	network.SetRate(100e6)
	r, err := openRemote(t.Context(), Server{Address: network.Address})
	check(t, err)
	defer r.conn.Close()
	array := make([]byte, size)
	sample, err := deviceProbe(r, toDevice, func() []byte { return array })
	for i := 0; err == nil && i < samples; i++ {
		_, err = sample()
	}
	if check(t, err); slices.Min(new(network.Traffic().Bytes)[:]) < samples*size {
		t.Errorf("got %+v, want %d bytes each way", network.Traffic(), samples*size)
	}
}

func TestWrongResultsAreCaught(t *testing.T) {
	d := &lossy{}
	for name, sample := range map[string]probe{
		"launches": launches(d, 3, 10),
		"copies":   copier{upload: d.upload, download: d.download}.thereAndBack(make([]byte, 4*pageSize), true, true),
	} {
		if _, err := sample(); err == nil || !strings.Contains(err.Error(), "wrong result") {
			t.Errorf("%s: error %v", name, err)
		}
	}
}

package integration

import (
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/buildoption"
	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

var monitorInLog = regexp.MustCompile(`url=http://(\S+)/metrics`)

func (l *lab) monitor() string { return monitorInLog.FindStringSubmatch(l.Log())[1] }

func get(url string) (status int, body string, err error) {
	response, err := http.Get(url)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, string(text), err
}

func (l *lab) wantStatus(path string, want int) (body string) {
	l.t.Helper()
	status, body, err := get("http://" + l.monitor() + path)
	if err != nil || status != want {
		l.t.Fatalf("%s: got %d, %v, want %d\n%s", path, status, err, want, body)
	}
	return body
}

// metric returns the value of a series, which is named as /metrics names it.
func (l *lab) metric(series string) float64 {
	l.t.Helper()
	for line := range strings.Lines(l.wantStatus("/metrics", http.StatusOK)) {
		if value, found := strings.CutPrefix(line, series+" "); found {
			return must(strconv.ParseFloat(strings.TrimSpace(value), 64))(l.t)
		}
	}
	l.t.Fatalf("there is no series %s", series)
	return 0
}

func (l *lab) awaitMetric(series string, want float64) {
	l.t.Helper()
	testbed.Eventually(l.t, fmt.Sprint(series, " to be ", want), func() bool { return l.metric(series) == want })
}

func TestLookupThatMissesIsNoBuildAndNoRefusal(t *testing.T) {
	t.Parallel()
	l := newLab(t, "tenants: {alice: {}}")
	s := l.as("alice").open()
	source := fmt.Sprintf("kernel void k%s() {}", rand.Text()) // no cache has it yet
	build := func(source string, options ...string) error {
		return errorOf(s.Build(t.Context(), &pb.BuildRequest{Session: s.id, Source: source, Options: options}))
	}
	wantError(t, build(source, buildoption.CachedOnly), fault.Build)
	check(t, build(source))
	check(t, build(source, buildoption.CachedOnly))
	wantError(t, build("no program"), fault.Build)
	for series, want := range map[string]float64{
		`tofrom_tenant_build_seconds_count{tenant="alice"}`:                        3,
		`tofrom_refusals_total{reason="build",tenant="alice"}`:                     1,
		`tofrom_cache_lookups_total{cache="program",result="hit",tenant="alice"}`:  1,
		`tofrom_cache_lookups_total{cache="program",result="miss",tenant="alice"}`: 2,
	} {
		if got := l.metric(series); got != want {
			t.Errorf("%s is %v, want %v", series, got, want)
		}
	}
}

func TestProfilesOnlyOnRequest(t *testing.T) {
	newLab(t, "").wantStatus("/debug/pprof/goroutine", http.StatusNotFound)
	wantText(t, newLab(t, "", "--pprof").wantStatus("/debug/pprof/goroutine?debug=1", http.StatusOK), "goroutine profile")
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "promtool", args...)
	cmd.Dir, cmd.Stdin = inCheckout(t, "deploy/prometheus"), strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%s (from the package prometheus): %v\n%s", cmd, err, out)
	}
}

func TestAlertRules(t *testing.T) {
	promtool(t, "", "check", "config", "prometheus.yml")
	promtool(t, "", "test", "rules", "alerts_test.yml")
	alerts := regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(readCheckout(t, "deploy/prometheus/alerts.yml"), -1)
	if len(alerts) == 0 {
		t.Fatal("no alert was found")
	}
	for _, alert := range alerts {
		for _, file := range []string{"deploy/prometheus/alerts_test.yml", "docs/operations.md"} {
			if !strings.Contains(readCheckout(t, file), alert[1]) {
				t.Errorf("%s lacks %s", file, alert[1])
			}
		}
	}
}

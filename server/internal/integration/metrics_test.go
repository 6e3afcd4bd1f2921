package integration

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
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

package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// prometheus is a real server that scrapes a lab, with the shipped configuration but for its pace.
type prometheus struct {
	t       *testing.T
	address string
	at      string // the time that queries ask about; empty for now
}

func startPrometheus(t *testing.T, l *lab) *prometheus {
	dir := t.TempDir()
	settings := strings.NewReplacer("15s", "1s", "localhost:9640", l.monitor(), "alerts.yml", inCheckout(t, "deploy/prometheus/alerts.yml"))
	writeFile(t, filepath.Join(dir, "prometheus.yml"), settings.Replace(readCheckout(t, "deploy/prometheus/prometheus.yml")))
	log := must(os.Create(filepath.Join(dir, "log")))(t)
	defer log.Close()
	cmd := exec.CommandContext(t.Context(), "prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address="+testbed.Loopback)
	cmd.Dir, cmd.Stderr = dir, log
	if err := cmd.Start(); err != nil {
		t.Fatalf("install the package prometheus: %v", err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	p, listening := &prometheus{t: t}, regexp.MustCompile(`(?s)"Listening on".*? address=(\S+).*Server is ready`)
	testbed.Eventually(t, "Prometheus to start", func() bool {
		if found := listening.FindSubmatch(must(os.ReadFile(log.Name()))(t)); found != nil {
			p.address = string(found[1])
		}
		return p.address != ""
	})
	return p
}

// query returns the value of each series, as Prometheus prints it.
func (p *prometheus) query(expression string) (values []string) {
	p.t.Helper()
	status, body, err := get("http://" + p.address + "/api/v1/query?time=" + p.at + "&query=" + url.QueryEscape(expression))
	if err != nil || status != http.StatusOK {
		p.t.Fatalf("%s: %v %s", expression, err, body)
	}
	var answer struct {
		Data struct{ Result []struct{ Value [2]any } }
	}
	check(p.t, json.Unmarshal([]byte(body), &answer))
	for _, series := range answer.Data.Result {
		values = append(values, fmt.Sprint(series.Value[1]))
	}
	return values
}

// awaitScrape waits for a new scrape to succeed, and has queries look at that one.
// On a busy machine a later one may time out, which makes every series stale.
func (p *prometheus) awaitScrape() {
	p.t.Helper()
	p.at = ""
	newer := fmt.Sprintf("timestamp(tofrom_build_info) > %d / 1000", time.Now().UnixMilli())
	testbed.Eventually(p.t, "a scrape", func() bool {
		p.at = strings.Join(p.query(newer), "")
		return p.at != ""
	})
}

const (
	regionBytes, regions  = 4096, 10
	residentBytes, reuses = 1 << 16, 5
)

// knownWorkload is some regions that copy both ways, some on present data, and a refusal.
func knownWorkload(t *testing.T, s *session) {
	array := &pb.MapItem{Address: 1 << 20, Size: regionBytes, Data: make([]byte, regionBytes)}
	for range regions {
		must(s.launch("add", mapItem(array), integer(1)))(t)
	}
	resident := &pb.MapItem{Address: 1 << 24, Size: residentBytes, Type: pb.MapType_MAP_TYPE_TO, Data: make([]byte, residentBytes)}
	must(s.MapEnter(t.Context(), &pb.MapEnterRequest{Session: s.id, Maps: []*pb.MapItem{resident}}))(t)
	for range reuses {
		must(s.launch("add", mapItem(resident), integer(1)))(t)
	}
	wantError(t, errorOf(s.alloc(9*mebibyte)), fault.Quota)
}

func TestDashboardsOnARealPrometheus(t *testing.T) {
	t.Parallel()
	l := newLab(t, "tenants: {alice: {memory: 8MiB}, bob: {}}")
	server := startPrometheus(t, l)
	alice := l.as("alice").open()
	server.awaitScrape()
	knownWorkload(t, alice)
	wantError(t, errorOf(l.as("nobody").whoAmI()), fault.Unauthenticated)
	server.awaitScrape()

	for expression, want := range map[string]int{
		`sum(tofrom_tenant_launches_total{tenant="alice"})`:                                   regions + reuses,
		`sum(tofrom_tenant_launches_total{tenant="bob"})`:                                     0,
		`sum(tofrom_tenant_kernel_seconds_count)`:                                             regions + reuses,
		`sum(tofrom_tenant_transferred_bytes_total{tenant="alice", direction="to_device"})`:   regions*regionBytes + residentBytes,
		`sum(tofrom_tenant_transferred_bytes_total{tenant="alice", direction="from_device"})`: regions * regionBytes,
		`sum(tofrom_tenant_saved_bytes_total{tenant="alice"})`:                                reuses * residentBytes,
		`sum(tofrom_tenant_build_seconds_count)`:                                              1,
		`sum(tofrom_refusals_total{reason="quota"})`:                                          1,
		`sum(tofrom_tenant_sessions)`:                                                         1,
		`tofrom_tenant_memory_quota_bytes`:                                                    8 * mebibyte,
		`tofrom_failed_logins_total`:                                                          1,
		`sum(tofrom_device_busy_seconds_total) > bool 0`:                                      1,
	} {
		if got := server.query(expression); !slices.Equal(got, []string{fmt.Sprint(want)}) {
			t.Errorf("%s = %v, want %d", expression, got, want)
		}
	}

	for _, name := range []string{"lab.json", "tenant.json"} {
		checkDashboard(t, server, readCheckout(t, "deploy/grafana/dashboards/"+name))
	}

	exposed := l.wantStatus("/metrics", http.StatusOK)
	promtool(t, exposed, "check", "metrics")
	guide := readCheckout(t, "docs/operations.md")
	for _, metric := range regexp.MustCompile(`# TYPE (tofrom_\w+)`).FindAllStringSubmatch(exposed, -1) {
		if !strings.Contains(guide, "`"+metric[1]+"`") {
			t.Errorf("docs/operations.md lacks %s", metric[1])
		}
	}
	for _, used := range regexp.MustCompile(`tofrom_\w+`).FindAllString(readCheckout(t, "deploy/prometheus/alerts.yml"), -1) {
		if len(server.query(used)) == 0 && !strings.Contains(used, "certificate") { // this daemon has none
			t.Errorf("an alert uses %s, which the daemon lacks", used)
		}
	}
}

// The tenant holds 2 GiB for the last half hour of a range of three hours, and did not exist before.
func TestMemoryHoursPanels(t *testing.T) {
	const script = `
tests:
  - interval: 1m
    input_series:
      - {series: 'tofrom_tenant_memory_used_bytes{instance="a", tenant="alice"}', values: _x151 2147483648x29}
    promql_expr_test:
      - {expr: 'sum(%s)', eval_time: 3h, exp_samples: [{labels: "{}", value: 1}]}
`
	variables := strings.NewReplacer("$instance", ".*", "$tenant", "alice", "$__range", "3h", `\"`, `"`)
	panel := regexp.MustCompile(`(?s)"Accounts: memory-hours".*?"expr": "(.*?[^\\])"`)
	for _, name := range []string{"lab.json", "tenant.json"} {
		expression := panel.FindStringSubmatch(readCheckout(t, "deploy/grafana/dashboards/"+name))
		if expression == nil {
			t.Fatalf("%s has no panel for memory-hours", name)
		}
		file := filepath.Join(t.TempDir(), "test.yml")
		writeFile(t, file, fmt.Sprintf(script, variables.Replace(expression[1])))
		promtool(t, "", "test", "rules", file)
	}
}

func checkDashboard(t *testing.T, server *prometheus, text string) {
	var dashboard struct {
		Templating struct{ List []struct{ Query string } }
		Panels     []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
	check(t, json.Unmarshal([]byte(text), &dashboard))
	if len(dashboard.Panels) == 0 {
		t.Error("a dashboard has no panels")
	}
	variables := strings.NewReplacer("$instance", ".*", "$tenant", "alice", "$__rate_interval", "5m", "$__range", "5m")
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			if values := server.query(variables.Replace(target.Expr)); !slices.ContainsFunc(values, func(v string) bool { return v != "NaN" }) {
				t.Errorf("%s has no data: %s = %v", panel.Title, target.Expr, values)
			}
		}
	}
	for _, variable := range dashboard.Templating.List {
		var metric, label string
		if _, err := fmt.Sscanf(strings.NewReplacer("(", " ", ",", "", ")", "").Replace(variable.Query), "label_values %s %s", &metric, &label); err != nil {
			continue // the choice of data source
		}
		if len(server.query(metric+"{"+label+`!=""}`)) == 0 {
			t.Errorf("%s offers no choice", variable.Query)
		}
	}
}

package main

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"strings"
	"testing"
	"time"
	"unicode"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// usageNow is 2030-03-10T22:30:00.5Z, in a zone where it is already the next day.
var usageNow = time.Date(2030, 3, 11, 0, 30, 0, 5e8, time.FixedZone("east", 2*60*60))

func TestUsageTimes(t *testing.T) {
	for text, want := range map[string]string{
		"2030-01-31":                "2030-01-31T00:00:00Z",
		" 2030/01/31\r":             "2030-01-31T00:00:00Z",
		"2030-02":                   "2030-02-01T00:00:00Z",
		"2030-01-31 12:05":          "2030-01-31T12:05:00Z",
		"2030-01-31t12:05:07z":      "2030-01-31T12:05:07Z",
		"2030-01-31T12:00:00+01:00": "2030-01-31T11:00:00Z",
		"30d":                       "2030-02-08T22:30:00Z",
		"-24h":                      "2030-03-09T22:30:00Z",
		"1 week ago":                "2030-03-03T22:30:00Z",
		"Now":                       "2030-03-10T22:30:00Z",
		"today":                     "2030-03-10T00:00:00Z",
		"yesterday":                 "2030-03-09T00:00:00Z",
		"100y":                      "1970-01-01T00:00:00Z",
	} {
		request, err := accountsRequest(timeFlag{text, true}, timeFlag{}, usageNow)
		if got := formatMoment(request.GetSinceUnixSeconds()); err != nil || got != want || request.GetUntilUnixSeconds() != 0 {
			t.Errorf("--since %q: got %s (%v), want %s", text, got, err, want)
		}
	}
	for text, want := range map[string]string{"now": "2030-03-10T22:30:01Z", "2030-02": "2030-02-01T00:00:00Z", "1970-01-01": "1970-01-01T00:00:01Z"} {
		request, err := accountsRequest(timeFlag{}, timeFlag{text, true}, usageNow)
		if got := formatMoment(request.GetUntilUnixSeconds()); err != nil || got != want {
			t.Errorf("--until %q: got %s (%v), want %s", text, got, err, want)
		}
	}
}

func TestUsageRefusesBeforeItCalls(t *testing.T) {
	t.Setenv("TOFROM_SERVER", "unix:"+t.TempDir()+"/none")
	for args, want := range map[string]string{
		"--since 2030-02 --until 2030-01":     "--since (2030-02-01T00:00:00Z) is after --until (2030-01-01T00:00:00Z)",
		"--since 1h --until 2h":               "is after --until",
		"--since 01/02/2030":                  `--since: "01/02/2030" is not a time`,
		"--until 2030-02-30":                  `--until: "2030-02-30" is not a time`,
		"--since 30":                          "such as 30d",
		"--since=":                            `"" is not a time`,
		"--since " + strings.Repeat("1d", 33): "at most 64 characters",
		"--json --csv":                        "choose one",
	} {
		root := rootCommand()
		root.SetArgs(strings.Fields("usage " + args))
		if err := root.Execute(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}

type accountsPrinter func(io.Writer, *pb.GetAccountsResponse) error

func printedAccounts(t *testing.T, printer accountsPrinter, accounts ...*pb.Account) string {
	t.Helper()
	var out strings.Builder
	if err := printer(&out, &pb.GetAccountsResponse{SinceUnixSeconds: 1893456000, UntilUnixSeconds: 1893542400, Accounts: accounts}); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestUsageFormats(t *testing.T) {
	const header = "tenant,device,device_nanos,memory_byte_hours,peak_memory,bytes_to_device,bytes_from_device,sessions,since,until\n"
	alice := &pb.Account{
		Tenant: "alice", Device: 1, DeviceNanos: 1<<53 + 1, MemoryByteHours: 3 << 29, PeakMemory: 1 << 20, BytesToDevice: 2048, BytesFromDevice: 7, Sessions: 3,
	}
	compact := func(text string) string { return strings.Join(strings.Fields(text), "") }
	for _, c := range [][2]string{
		{printedAccounts(t, printAccountsTable, alice), `Use from 2030-01-01T00:00:00Z to 2030-01-02T00:00:00Z

TENANT  DEVICE  DEVICE TIME  MEMORY-HOURS  PEAK MEMORY  TO DEVICE  FROM DEVICE  SESSIONS
alice   1       2501h59m59s  1.5 GiB-h     1.0 MiB      2.0 KiB    7 B          3
`},
		{printedAccounts(t, printAccountsTable), "No use is recorded from 2030-01-01T00:00:00Z to 2030-01-02T00:00:00Z.\n"},
		{printedAccounts(t, printAccountsCSV, alice), header + "alice,1,9007199254740993,1610612736,1048576,2048,7,3,2030-01-01T00:00:00Z,2030-01-02T00:00:00Z\n"},
		{printedAccounts(t, printAccountsCSV), header},
		{compact(printedAccounts(t, printAccountsJSON, alice)), compact(`{"accounts": [{"bytes_from_device": 7, "bytes_to_device": 2048, "device": 1,
			"device_nanos": 9007199254740993, "memory_byte_hours": 1610612736, "peak_memory": 1048576, "sessions": 3, "tenant": "alice"}],
			"since_unix_seconds": 1893456000, "until_unix_seconds": 1893542400, "warning": ""}`)},
	} {
		if c[0] != c[1] {
			t.Errorf("got\n%s\nwant\n%s", c[0], c[1])
		}
	}
}

func TestUsageKeepsNamesAsText(t *testing.T) {
	cells := map[string]string{
		"a;=1+1":           `a\x3b=1+1`,
		"\t=1":             `'"\t=1"`,
		"a\n\x1b[2J\u009b": `'"a\n\x1b[2J\u009b"`,
		"a\U000e0041":      `'"a\U000e0041"`,
	}
	for _, name := range []string{"alice", "zoë", "李", "marta2", "may", "e5", "nancy", "a.b@c-d", `a,"=1"`} {
		cells[name] = name
	}
	for _, name := range []string{"007", "1e5", "2024-01-02", "０７", "=1+1", "+1", "-1", "@SUM(1)", " =1", "'a", "TRUE", "NaN", "mar-1", "Sept2", "june.2024"} {
		cells[name] = "'" + name
	}
	for name, want := range cells {
		account := &pb.Account{Tenant: name}
		rows, err := csv.NewReader(strings.NewReader(printedAccounts(t, printAccountsCSV, account))).ReadAll()
		if err != nil || len(rows) != 2 || rows[1][0] != want {
			t.Errorf("%q: got %q (%v), want the cell %q", name, rows, err, want)
		}
		var decoded struct{ Accounts []struct{ Tenant string } }
		if err := json.Unmarshal([]byte(printedAccounts(t, printAccountsJSON, account)), &decoded); err != nil || decoded.Accounts[0].Tenant != name {
			t.Errorf("%q: JSON gives %q (%v)", name, decoded, err)
		}
		for _, printer := range []accountsPrinter{printAccountsTable, printAccountsJSON, printAccountsCSV} {
			if out := printedAccounts(t, printer, account); strings.ContainsFunc(out, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
				t.Errorf("%q reaches the terminal raw: %q", name, out)
			}
		}
	}
}

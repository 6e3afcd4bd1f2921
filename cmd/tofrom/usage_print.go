package main

import (
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func printAccountsTable(out io.Writer, report *pb.GetAccountsResponse) error {
	period := fmt.Sprintf("from %s to %s", formatMoment(report.GetSinceUnixSeconds()), formatMoment(report.GetUntilUnixSeconds()))
	if len(report.GetAccounts()) == 0 {
		_, err := fmt.Fprintf(out, "No use is recorded %s.\n", period)
		return err
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Use %s\n\n", period)
	fmt.Fprintln(table, "TENANT\tDEVICE\tDEVICE TIME\tMEMORY-HOURS\tPEAK MEMORY\tTO DEVICE\tFROM DEVICE\tSESSIONS")
	for _, a := range report.GetAccounts() {
		fmt.Fprintf(table, "%s\t%d\t%v\t%s-h\t%s\t%s\t%s\t%d\n", plainText(a.GetTenant()), a.GetDevice(),
			roundDeviceTime(time.Duration(a.GetDeviceNanos())), humanize.IBytes(uint64(a.GetMemoryByteHours())), humanize.IBytes(a.GetPeakMemory()),
			humanize.IBytes(a.GetBytesToDevice()), humanize.IBytes(a.GetBytesFromDevice()), a.GetSessions())
	}
	return table.Flush()
}

func roundDeviceTime(d time.Duration) time.Duration {
	switch {
	case d >= time.Minute:
		return d.Round(time.Second)
	case d >= time.Second:
		return d.Round(time.Millisecond)
	default:
		return d.Round(time.Microsecond)
	}
}

func printAccountsJSON(out io.Writer, report *pb.GetAccountsResponse) error {
	return printJSON(out, fieldsOf(report.ProtoReflect()))
}

func printAccountsCSV(out io.Writer, report *pb.GetAccountsResponse) error {
	integer := func(n uint64) string { return strconv.FormatUint(n, 10) }
	rows := [][]string{{
		"tenant", "device", "device_nanos", "memory_byte_hours", "peak_memory", "bytes_to_device", "bytes_from_device", "sessions", "since", "until",
	}}
	for _, a := range report.GetAccounts() {
		rows = append(rows, []string{
			spreadsheetText(a.GetTenant()), integer(uint64(a.GetDevice())), integer(a.GetDeviceNanos()),
			strconv.FormatFloat(a.GetMemoryByteHours(), 'f', -1, 64), integer(a.GetPeakMemory()),
			integer(a.GetBytesToDevice()), integer(a.GetBytesFromDevice()), integer(a.GetSessions()),
			formatMoment(report.GetSinceUnixSeconds()), formatMoment(report.GetUntilUnixSeconds()),
		})
	}
	return csv.NewWriter(out).WriteAll(rows)
}

// readAsValue matches what a spreadsheet or a data frame may take for something other than text.
var readAsValue = regexp.MustCompile(`(?i)^\PL` + // numbers, dates, formulas, and the apostrophe itself
	`|^(true|false|nan|inf|infinity|null|none|na)\s*$` +
	`|^(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)[-./ ]*\d[-./,: \d]*$`)

// spreadsheetText returns a CSV cell that stays text. Quotes would not do, since spreadsheets
// also convert what is inside them, so a name that is at risk gets an apostrophe before it.
func spreadsheetText(name string) string {
	// Where the comma is the decimal sign, a spreadsheet starts a new cell at a semicolon.
	cell := strings.ReplaceAll(plainText(name), ";", `\x3b`)
	if readAsValue.MatchString(cell) {
		return "'" + cell
	}
	return cell
}

package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"nadir/internal/files/config"
	"nadir/internal/serve/journal"
)

// journalSample copies the version 1 sample into a folder of the test's own.
func journalSample(t *testing.T) string {
	data, err := os.ReadFile("../../internal/serve/journal/testdata/v1.db")
	path := filepath.Join(t.TempDir(), "journal.db")
	if err == nil {
		err = os.WriteFile(path, data, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func journalEntries(t *testing.T, path string, args ...string) []journal.Entry {
	t.Helper()
	r := runNadir(t, append([]string{"journal", "--journal", path, "--json"}, args...)...)
	var export struct{ Entries []journal.Entry }
	if err := json.Unmarshal([]byte(r.stdout), &export); err != nil || r.exit != 0 {
		t.Fatalf("%v: %v\n%s", args, err, r.stderr)
	}
	return export.Entries
}

func TestJournalFilters(t *testing.T) {
	path := journalSample(t)
	for args, want := range map[string]string{
		"--kind plans,alarm":                                    "[4 8]",
		"--unit bess --kind write":                              "[7 9]",
		"--unit gt1 --heartbeats":                               "[0 6]",
		"--point droop_pct --result mismatch":                   "[7]",
		"--by shift":                                            "[5]",
		"--by '_OR_1=1--":                                       "[]",
		"--plan 1709272802000000 --last 3":                      "[5 6 7]",
		"--since 2024-03-01T06:00:24Z --until 2024-03-01T06:15": "[7 8 9]",
	} {
		var seqs []int64
		for _, e := range journalEntries(t, path, strings.Fields(args)...) {
			seqs = append(seqs, e.Seq)
		}
		if got := fmt.Sprint(seqs); got != want {
			t.Errorf("%s selects %s, want %s", args, got, want)
		}
	}
}

func TestJournalTableAndCSV(t *testing.T) {
	path := journalSample(t)
	sitePath := filepath.Join(filepath.Dir(path), "site.yaml")
	if err := os.WriteFile(sitePath, fmt.Appendf(nil, "%s\njournal: {path: journal.db}\n", config.Reference()), 0o600); err != nil {
		t.Fatal(err)
	}
	table := runNadir(t, "journal", "--config", sitePath).stdout
	for _, want := range []string{
		"2024-03-01 06:00:22  write   gt1       gateway   droop_pct 6 -> 4, verified: raise reserve\n",
		"droop_pct 3 -> none, READ BACK AS 3", "FAILED (refused by the device): =1+1 [2J charge test\n", "12 -> 12.4, PENDING, no outcome on record",
		"1709272802000000 solved, cost 1490, online [gt1 gt2]: new step", "shift     approve plan",
	} {
		if !strings.Contains(table, want) || strings.Contains(table, "heartbeat") {
			t.Errorf("no %q, or a heartbeat, in:\n%s", want, table)
		}
	}
	rows, err := csv.NewReader(strings.NewReader(runNadir(t, "journal", "--journal", path, "--csv", "--by", "tester").stdout)).ReadAll()
	const want = "2024-03-01T06:10:00Z|9|write|bess|tester||setpoint_mw|0|-1.5||failed|refused by the device|'=1+1"
	if err != nil || len(rows) != 2 || !strings.HasPrefix(strings.Join(rows[1], "|"), want) {
		t.Errorf("CSV: %q, %v", rows, err)
	}
	const history = "time,load_mw,wind_mw\n2024-03-01T06:00:00Z,36,12\n2024-03-01T06:15:00Z,37.25,\n"
	if got := runNadir(t, "journal", "history", "--journal", path).stdout; got != history {
		t.Errorf("history:\n%s", got)
	}
}

// replayPlan solves a journalled plan's problem again, and compares the costs.
func replayPlan(t *testing.T, path string, e journal.Entry) {
	t.Helper()
	problem := filepath.Join(t.TempDir(), "problem.json")
	if err := os.WriteFile(problem, []byte(runNadir(t, "journal", "problem", fmt.Sprint(e.Plan.ID), "--journal", path).stdout), 0o600); err != nil {
		t.Fatal(err)
	}
	r := runNadir(t, "solve", problem, "--json")
	var replayed struct{ Cost float64 }
	if err := json.Unmarshal([]byte(r.stdout), &replayed); err != nil {
		t.Fatalf("%v\n%s", err, r.stderr)
	}
	if want := e.Plan.Plan.Cost; math.Abs(replayed.Cost-want) > 0.01*math.Abs(want) {
		t.Errorf("the replay costs %g, and the plan cost %g", replayed.Cost, want)
	}
}

func TestJournalReplaysAVersion1Plan(t *testing.T) {
	path := journalSample(t)
	replayPlan(t, path, journalEntries(t, path, "--kind", "plan")[0])
}

func TestJournalBadInput(t *testing.T) {
	path := journalSample(t)
	for want, args := range map[string][]string{
		"name one with --journal FILE":        nil,
		`--kind: "writ" is not one of [write`: {"--journal", path, "--kind", "writ"},
		"--since must be before --until":      {"--journal", path, "--since", "1h", "--until", "2h"},
		"it holds no plan 7":                  {"problem", "7", "--journal", path},
		"not a Nadir journal":                 {"--journal", "journal_test.go"},
	} {
		if r := runNadir(t, append([]string{"journal"}, args...)...); r.exit != exitBadInput || !strings.Contains(r.stderr, want) {
			t.Errorf("%v: status %d, %s", args, r.exit, r.stderr)
		}
	}
}

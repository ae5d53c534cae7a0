package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"nadir/internal/testkit/peer"
)

func TestASmallSitesBenchReportsReadInKilowatts(t *testing.T) {
	peer.Slow(t)
	folder := t.TempDir()
	siteFile, page, trace := filepath.Join(folder, "site.yaml"), filepath.Join(folder, "report.html"), filepath.Join(folder, "run.csv")
	if got := runNadir(t, "init", siteFile, "--site", "island"); got.exit != 0 {
		t.Fatalf("%+v", got)
	}
	// The configuration that a report quotes is a file, and so stays in MW.
	quoted, megawatts := regexp.MustCompile(`(?s)<pre.*?</pre>`), regexp.MustCompile(`.{0,40}\bMWh?\b`)
	for _, args := range []string{
		"run site-load-step --controller bess=builtin --csv " + trace,
		"identify --unit bess " + trace,
		"run site-load-step --sweep events[0].pct=2,4 --cycle 100ms",
		"run --suite pcs --controller bess=builtin --cycle 50ms --test droop,setpoint,upper-limit",
	} {
		got := runNadir(t, append(strings.Fields("hil "+args), "--config", siteFile, "--html", page)...)
		html, err := os.ReadFile(page)
		if err != nil || got.exit != 0 {
			t.Fatalf("%s: %v, %+v", args, err, got)
		}
		text := got.stdout + quoted.ReplaceAllString(string(html), "")
		if found := megawatts.FindAllString(text, 3); found != nil || !strings.Contains(text, "kW") {
			t.Errorf("%s: %q", args, found)
		}
	}
}

func TestIdentifyBlamesNoControllerForWhatARecordingCannotShow(t *testing.T) {
	folder := t.TempDir()
	siteFile, trace := filepath.Join(folder, "site.yaml"), filepath.Join(folder, "run.csv")
	runNadir(t, "init", siteFile, "--site", "island")
	runNadir(t, "hil", "run", "site-load-step", "--config", siteFile, "--controller", "bess=builtin", "--cycle", "50ms", "--csv", trace)
	got := runNadir(t, "hil", "identify", trace, "--config", siteFile, "--unit", "bess")
	if got.exit != exitFailed || strings.Contains(got.stdout, "FAIL") || !strings.Contains(got.stdout, "INVALID  inertia: cannot be determined") {
		t.Errorf("%+v", got)
	}
}

package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// TestCommissioningGuide runs the commands of docs/commissioning.md in order.
// Those that run until they are stopped are stopped once they have shown that they work.
func TestCommissioningGuide(t *testing.T) {
	t.Parallel()
	guide, err := os.ReadFile("../../docs/commissioning.md")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../../docs/examples")); err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)\n```").FindAllSubmatch(guide, -1) {
		lines = append(lines, strings.Split(strings.ReplaceAll(string(block[1]), "\\\n", ""), "\n")...)
	}
	start := func(line string) *process {
		cmd := exec.CommandContext(t.Context(), "sh", "-c", "exec "+line)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "STATE_DIRECTORY="+dir)
		return startProcess(t, cmd)
	}
	for _, line := range lines {
		last := start(line)
		switch {
		case strings.HasPrefix(line, "nadir hil serve"):
			last.await(":15027")
			continue
		case strings.HasPrefix(line, "nadir run"):
			last.await("state=normal")
			last.signal(syscall.SIGINT)
		}
		if exit := last.wait(); exit != 0 {
			t.Fatalf("%s: exit status %d", line, exit)
		}
		if strings.HasPrefix(line, "nadir init") {
			isolateSite(t, filepath.Join(dir, "site.yaml"))
		}
	}
	record := start("nadir journal --config site.yaml --kind write,state --last 0")
	if record.wait() != 0 || len(lines) < 15 || !record.said("write test") || !record.said("took command") {
		t.Errorf("%d commands, and the journal shows no control", len(lines))
	}
	if _, err := os.Stat(filepath.Join(dir, "journal.db")); err == nil || !record.said("journal of a simulation") {
		t.Error("the rehearsal has no simulated journal of its own")
	}
}

// isolateSite moves a site to a loopback address of its own, and shortens its waits.
func isolateSite(t *testing.T, path string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	host := fmt.Sprintf("127.%d.%d.1", 1+rand.IntN(250), rand.IntN(250))
	text = bytes.ReplaceAll(text, []byte("127.0.0.1"), []byte(host))
	text = bytes.ReplaceAll(text, []byte("unit: 1,"), []byte("unit: 1, timeout_s: 20,"))
	text = append(text, "control: {cycle_s: 1, heartbeat_s: 1, handover_s: 0}\nweb: {listen: \"127.0.0.1:0\"}\n"...)
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
}

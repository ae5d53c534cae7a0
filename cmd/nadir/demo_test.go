package main

import (
	"bufio"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
)

func TestTheServedDemoHasAHistoryAndLeavesNoFile(t *testing.T) {
	temporary := t.TempDir()
	demo := nadirCommand(t, "demo", "--serve", "--listen", "127.0.0.1:0")
	demo.Env = append(demo.Env, "TMPDIR="+temporary)
	console, err := demo.StderrPipe()
	if err == nil {
		err = demo.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	var url string
	for lines, found := bufio.NewScanner(console), false; !found && lines.Scan(); {
		url, found = strings.CutPrefix(lines.Text(), "dashboard: ")
	}
	go func() { _, _ = io.Copy(io.Discard, console) }()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url+"api/v1/history", nil)
	if err != nil {
		t.Fatal(err)
	}
	answer, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	if answer.Body.Close(); answer.StatusCode != http.StatusOK {
		t.Errorf("the history answers %s", answer.Status)
	}
	stopHIL(t, demo)
	if left, err := os.ReadDir(temporary); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

package main

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"
)

// process is a program that runs beside a test, and is killed when the test ends.
type process struct {
	t     *testing.T
	cmd   *exec.Cmd
	ended chan struct{}
	err   error

	mu     sync.Mutex
	output bytes.Buffer
}

func startProcess(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, ended: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = p, p
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		defer close(p.ended)
		p.err = cmd.Wait()
	}()
	t.Cleanup(func() {
		if <-p.ended; t.Failed() {
			t.Logf("%s\n%s", cmd, &p.output)
		}
	})
	return p
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(b)
}

func (p *process) said(text string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return strings.Contains(p.output.String(), text)
}

// await returns once the program has printed text.
func (p *process) await(text string) {
	p.t.Helper()
	for deadline := time.After(3 * time.Minute); !p.said(text); {
		select {
		case <-time.After(20 * time.Millisecond):
		case <-p.ended:
			if !p.said(text) {
				p.t.Fatalf("ended without printing %q", text)
			}
		case <-deadline:
			p.t.Fatalf("never printed %q", text)
		}
	}
}

func (p *process) signal(s os.Signal) {
	if err := p.cmd.Process.Signal(s); err != nil {
		p.t.Error(err)
	}
}

// wait returns the exit status, which is -1 after a signal that was not caught.
func (p *process) wait() int {
	p.t.Helper()
	<-p.ended
	exit, err := exitStatus(p.err)
	if err != nil {
		p.t.Fatal(err)
	}
	return exit
}

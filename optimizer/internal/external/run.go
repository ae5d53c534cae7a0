// Package external solves models with the highs and cbc programs, as child
// processes that are killed if they overrun their deadline.
package external

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"nadir/optimizer/internal/milp"
)

const (
	modelFile    = "model.mps"
	solutionFile = "solution"
	// ownShare is the part of the time left that a solver is told it has. The
	// rest is for it to start, notice its limit and write what it found.
	ownShare = 0.85
	// logBytes is how much of the end of a solver's output is kept.
	logBytes = 16 << 10
)

// job is one run of a solver in a folder of its own.
type job struct {
	program, dir string
	log          tail
}

func newJob(ctx context.Context, name string, model *milp.Model) (*job, error) {
	program, err := exec.LookPath(name)
	if err != nil {
		return nil, fmt.Errorf("the %s program is not installed, or not on PATH; the builtin solver needs none", name)
	}
	dir, err := os.MkdirTemp("", "nadir-"+name+"-")
	if err != nil {
		return nil, err
	}
	j := &job{program: program, dir: dir}
	f, err := os.Create(j.path(modelFile))
	if err == nil {
		err = errors.Join(model.WriteMPS(untilDone{ctx, f}), f.Close())
	}
	if err != nil {
		j.close()
		return nil, err
	}
	return j, nil
}

// untilDone is a writer that fails once its context has ended.
type untilDone struct {
	ctx context.Context
	w   io.Writer
}

func (u untilDone) Write(p []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, fmt.Errorf("no plan was found in time: %w", err)
	}
	return u.w.Write(p)
}

func (j *job) path(name string) string { return filepath.Join(j.dir, name) }

func (j *job) close() { _ = os.RemoveAll(j.dir) } // at worst a temporary folder is left

// run waits for the solver, and reports whether it had to be killed because ctx ended.
func (j *job) run(ctx context.Context, args ...string) (killed bool, err error) {
	cmd := exec.CommandContext(ctx, j.program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = j.dir, &j.log, &j.log
	cmd.WaitDelay = 100 * time.Millisecond
	killWithChildren(cmd)
	err = cmd.Run()
	switch {
	case err == nil, errors.Is(err, exec.ErrWaitDelay):
		return false, nil
	case ctx.Err() != nil:
		return true, nil
	}
	return false, j.failure(err)
}

// failure adds the solver's last words to an error.
func (j *job) failure(err error) error {
	text := bytes.TrimSpace(j.log.text)
	if len(text) == 0 {
		return err
	}
	return fmt.Errorf("%w; its last output was %.200q", err, text[bytes.LastIndexByte(text, '\n')+1:])
}

// logged returns the rest of the last line of output that holds label.
func (j *job) logged(label string) string {
	at := bytes.LastIndex(j.log.text, []byte(label))
	if at < 0 {
		return ""
	}
	line, _, _ := bytes.Cut(j.log.text[at+len(label):], []byte("\n"))
	return strings.TrimSpace(string(line))
}

// loggedBound returns the lower bound that follows label in the output, or −Inf.
func (j *job) loggedBound(label string) float64 {
	bound, err := strconv.ParseFloat(j.logged(label), 64)
	if err != nil || !(bound < math.Inf(1)) {
		return math.Inf(-1)
	}
	return bound
}

// seconds is the time limit to give a solver.
func seconds(ctx context.Context) string {
	limit := 1e8
	if deadline, ok := ctx.Deadline(); ok {
		limit = max(0.001, ownShare*time.Until(deadline).Seconds())
	}
	return strconv.FormatFloat(limit, 'f', 3, 64)
}

// tail keeps the end of what is written to it.
type tail struct{ text []byte }

func (t *tail) Write(p []byte) (int, error) {
	t.text = append(t.text, p...)
	if over := len(t.text) - logBytes; over > logBytes {
		t.text = append(t.text[:0], t.text[over:]...)
	}
	return len(p), nil
}

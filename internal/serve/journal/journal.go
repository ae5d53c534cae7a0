// Package journal keeps the gateway's record in an SQLite file: events for
// people and for MQTT, and what the gateway must remember across a restart.
//
// Callers only ever touch a bounded queue in memory. One goroutine moves it to
// the disk, and everyone who waits for that goroutine waits for a bounded time,
// so no fault of the disk can stop control.
package journal

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"time"

	"nadir/control"
	"nadir/internal/serve/journal/journalconfig"
	"nadir/site"
)

const (
	// slowCycles is how many cycles in a row must have sent a write ahead of its
	// record before the disk counts as slow. Cycles without writes do not count.
	slowCycles = 5
	// Above paceRows queued rows Event waits for the disk, which paces a simulation.
	paceRows = 4096
)

// limits are what the journal tolerates of the disk.
type limits struct {
	// wait is the longest that one call holds the control loop.
	wait time.Duration
	// Waits of more than a fifth of that count against cycleBudget, after which a
	// cycle no longer waits for the disk.
	cycleBudget time.Duration
	// stall is how long the disk may make no progress before it counts as hung.
	stall time.Duration
	// patience bounds Open, Flush, Memory and Close, which are not on the loop.
	patience time.Duration
	// check is how long a gateway's start waits for the check of the file.
	check time.Duration
	// queueBytes bounds the queue. Writes and plans leave its last eighth to the
	// small events that a restart depends on.
	queueBytes int
}

func defaultLimits() limits {
	return limits{
		wait: 250 * time.Millisecond, cycleBudget: 250 * time.Millisecond,
		stall: 3 * time.Second, patience: 10 * time.Second, check: 5 * time.Second, queueBytes: 32 << 20,
	}
}

var errHung = errors.New("the disk does not answer")

var errClosed = errors.New("closed")

// Config says where a journal is, and how long it keeps what.
type Config = journalconfig.Config

// Journal is an open journal. It is safe for concurrent use, and
// other processes may have the same file open.
type Journal struct {
	config  Config
	limits  limits
	created bool // there was no file before
	wake    chan struct{}
	calls   chan call
	stop    chan struct{}
	done    chan struct{}
	stored  chan struct{} // signalled after a commit, for the Outbox

	mu        sync.Mutex
	queue     []row
	bytes     int
	committed int64         // rows so far; the queue's rows follow them
	progress  chan struct{} // closed and replaced after each attempt to commit
	waiting   time.Time     // since when the queue has not moved
	fault     error
	damage    error // set until the writer has put the file aside
	closed    bool
	now       time.Time // the gateway's time
	lost      loss
	pace      pace
	outbox    outboxState
}

// loss counts the events that found the queue full.
type loss struct {
	count       int
	first, last time.Time
}

// pace tracks how well the disk keeps up with Intend.
type pace struct {
	stuck        bool          // a wait ran out, and nothing has been stored since
	spent        time.Duration // in slow waits, this cycle
	wrote, late  bool          // this cycle
	lateInSeries int           // cycles
	lateSince    time.Time     // when that series began, by the wall clock
}

// Open opens or creates a journal, to record writes that are made by hand. It
// refuses, without changing it, a file that is damaged, is not a journal, is of a
// newer format or has another Owner. A full or hung disk is no error:
// it shows in Health, and the journal keeps trying.
func Open(c Config) (*Journal, error) { return open(c, defaultLimits(), openStore) }

func open(c Config, l limits, connect func(path string) (*store, error)) (*Journal, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	j := newJournal(c, l)
	if err := j.start(&writer{connect: connect}); err != nil && !passing(err) {
		_ = j.Close() // nothing is queued
		return nil, j.named(err)
	}
	return j, nil
}

func newJournal(c Config, l limits) *Journal {
	c = c.WithDefaults()
	_, err := os.Stat(c.Path)
	return &Journal{
		config: c, limits: l, created: errors.Is(err, fs.ErrNotExist), progress: make(chan struct{}), calls: make(chan call),
		wake: make(chan struct{}, 1), stored: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{}),
	}
}

// start runs the writer, and waits a while to hear whether it could open the file.
func (j *Journal) start(w *writer) error {
	w.j = j
	opened := make(chan error, 1)
	go w.run(opened)
	select {
	case err := <-opened:
		return err
	case <-time.After(j.limits.patience):
		return nil
	}
}

// Path is the journal's file.
func (j *Journal) Path() string { return j.config.Path }

func (j *Journal) named(err error) error { return named(j.config.Path, err) }

func named(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("journal %s: %w", path, err)
}

// Event queues an event. The outcome of a write replaces its intent.
func (j *Journal) Event(e control.Event) {
	r, err := encode(e)
	if err != nil {
		r = lossRow(e.Time, "an event of kind %s could not be stored: %v", e.Kind, err)
	}
	j.enqueue(r)
}

func (j *Journal) enqueue(r row) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.push(r)
	// An outcome rides with the next intent, which halves the commits.
	if r.kind != control.EventWrite || len(j.queue) >= batchRows {
		signal(j.wake)
	}
	if len(j.queue) > paceRows && !j.stalled() {
		j.awaitInBudget(j.committed + 1)
	}
}

// awaitInBudget is await for the control loop. It reports false, at once, if the cycle has waited long enough.
func (j *Journal) awaitInBudget(target int64) bool {
	if j.pace.spent >= j.limits.cycleBudget {
		return false
	}
	began := time.Now()
	j.await(target, j.limits.wait)
	if took := time.Since(began); took > j.limits.wait/5 {
		j.pace.spent += took
	}
	return true
}

// Intend records a write as pending, and returns once that would survive the
// death of the process. If the disk fails or falls behind it returns earlier,
// with the record queued.
func (j *Journal) Intend(at time.Time, w control.Write) {
	w.Result = control.WritePending
	r, _ := encode(control.Event{Time: at, Kind: control.EventWrite, Write: &w}) // text and finite numbers always encode
	r.sending = true
	j.mu.Lock()
	defer j.mu.Unlock()
	j.push(r)
	signal(j.wake)
	p, target := &j.pace, j.committed+int64(len(j.queue))
	p.wrote = true
	if !p.stuck && j.awaitInBudget(target) {
		p.stuck = j.committed < target
	}
	p.late = p.late || j.committed < target
}

// Cycle tells the journal the gateway's time, which retention goes by.
func (j *Journal) Cycle(s control.Status) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.now = s.Time
	p := &j.pace
	if p.late {
		if p.lateInSeries++; p.lateInSeries == 1 {
			p.lateSince = time.Now()
		}
	} else if p.wrote {
		p.lateInSeries = 0
	}
	p.spent, p.wrote, p.late = 0, false, false
}

// push queues a row, or counts it as lost.
func (j *Journal) push(r row) {
	limit := j.limits.queueBytes
	if r.kind == control.EventWrite || r.kind == control.EventPlan || r.record != nil {
		limit -= limit / 8
	}
	if j.closed || j.bytes+r.size() > limit {
		if j.lost.count++; j.lost.count == 1 {
			j.lost.first = r.time
		}
		j.lost.last = r.time
		return
	}
	if len(j.queue) == 0 {
		j.waiting = time.Now()
	}
	j.queue = append(j.queue, r)
	j.bytes += r.size()
}

// await waits, with j.mu released, until target rows are committed, the disk
// fails or the time is up.
func (j *Journal) await(target int64, limit time.Duration) {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	for expired := false; !expired && j.committed < target && j.fault == nil; {
		progress := j.progress
		j.mu.Unlock()
		select {
		case <-progress:
		case <-timer.C:
			expired = true
		}
		j.mu.Lock()
	}
}

func (j *Journal) stalled() bool { return len(j.queue) > 0 && time.Since(j.waiting) > j.limits.stall }

// Health is nil while everything is being stored. It never waits for the disk.
func (j *Journal) Health() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	err := j.fault
	switch {
	case err != nil:
	case j.stalled():
		err = errHung
	case j.lost.count > 0:
		err = errors.New("the disk cannot keep up")
	// An accelerated run gets through many cycles during one checkpoint, so the
	// series must be long by the wall clock too.
	case j.pace.lateInSeries >= slowCycles && time.Since(j.pace.lateSince) > j.limits.stall:
		err = errors.New("the disk is slow: writes are sent before they are on record")
	}
	if err != nil && j.lost.count > 0 {
		err = fmt.Errorf("%w; events are being lost", err)
	}
	return j.named(err)
}

// Flush returns nil once everything queued before the call is in the file.
// Unlike Intend, it is for callers that would rather wait and know.
func (j *Journal) Flush() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	target := j.committed + int64(len(j.queue))
	signal(j.wake)
	for before := int64(-1); j.committed < target && j.committed > before; {
		before = j.committed
		j.await(target, j.limits.patience)
	}
	switch {
	case j.committed >= target:
		return nil
	case j.fault != nil:
		return j.named(j.fault)
	}
	return j.named(errHung)
}

// Memory returns the last record of each unit, and the samples at or after a
// time, in order. The gateway calls it as it starts, so it also closes the
// record of the writes that the last process left in progress.
func (j *Journal) Memory(since time.Time) ([]control.UnitRecord, []site.Sample, error) {
	ctx, cancel := context.WithTimeout(context.Background(), j.limits.patience)
	defer cancel()
	// Both fail on a full disk, which shows in Health and does not prevent reading.
	_ = j.Flush()
	_ = j.call(ctx, func(s *store) error { return s.transact(s.settle) })
	units, err := read(j, unitRecords)
	if err != nil {
		return nil, nil, err
	}
	samples, err := read(j, func(_ context.Context, r *Reader) (History, error) { return r.History(since, time.Time{}) })
	return units, samples.measured(), err
}

// Close stores what is queued and closes the file. It reports events that could
// not be stored, and does not wait for a hung disk.
func (j *Journal) Close() error {
	j.mu.Lock()
	first := !j.closed
	j.closed = true
	j.mu.Unlock()
	if first {
		close(j.stop)
	}
	for before := int64(-1); ; {
		finished := false
		select {
		case <-j.done:
			finished = true
		case <-time.After(j.limits.patience / 2):
		}
		j.mu.Lock()
		committed, missing, fault := j.committed, len(j.queue)+j.lost.count, j.fault
		j.mu.Unlock()
		switch {
		case !finished && committed > before:
			before = committed
		case missing == 0:
			return nil
		case fault != nil:
			return j.named(fmt.Errorf("%d events were not stored: %w", missing, fault))
		default:
			return j.named(fmt.Errorf("%d events were not stored", missing))
		}
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

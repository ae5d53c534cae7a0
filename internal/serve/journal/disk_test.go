package journal

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"modernc.org/sqlite"

	"nadir/control"
	"nadir/site"
)

// gate makes SQLite block inside each insertion, as it does on a disk that hangs or is slow.
type gate struct {
	function string
	held     sync.Mutex
	delay    atomic.Int64
}

var gates atomic.Int64

func newGate(t *testing.T) *gate {
	g := &gate{function: fmt.Sprintf("gate%d", gates.Add(1))}
	must(t, sqlite.RegisterScalarFunction(g.function, 0, func(*sqlite.FunctionContext, []driver.Value) (driver.Value, error) {
		g.held.Lock()
		defer g.held.Unlock()
		time.Sleep(time.Duration(g.delay.Load()))
		return int64(0), nil
	}))
	return g
}

func (g *gate) shut() { g.held.Lock() }
func (g *gate) open() { g.held.Unlock() }

func (g *gate) connect(path string) (*store, error) {
	s, err := openStore(path)
	if err == nil {
		_, err = s.db.Exec("CREATE TEMP TRIGGER gate BEFORE INSERT ON main.events BEGIN SELECT " + g.function + "(); END")
	}
	return s, err
}

func TestHungDiskDoesNotHoldTheLoop(t *testing.T) {
	l := patient()
	l.wait, l.stall = defaultLimits().wait, 100*time.Millisecond
	g := newGate(t)
	j := openWith(t, Config{Path: tempPath(t)}, l, g.connect)
	g.shut()
	const writes = 400
	began := time.Now()
	for id := range int64(writes) {
		send(j, at(int(id)), setpoint(id+1))
		j.Cycle(control.Status{Time: at(int(id))})
	}
	if took := time.Since(began); took > writes*l.wait/2 {
		t.Errorf("%d writes took %s: each waited for the disk", writes, took)
	}
	eventually(t, "the hang shows", func() bool { return errors.Is(j.Health(), errHung) })

	g.open()
	must(t, j.Flush())
	eventually(t, "it is healthy again", func() bool {
		send(j, at(writes), setpoint(writes+1))
		j.Cycle(control.Status{Time: at(writes)})
		return j.Health() == nil
	})
	if got := entries(t, j.Path(), Filter{Until: at(writes), Result: control.WriteVerified}); len(got) != writes {
		t.Errorf("%d of %d writes are on record", len(got), writes)
	}
}

// A simulation writes on while the disk hiccups, and must not stay ahead of it for good.
func TestIntendWaitsAgainOnceTheDiskMoves(t *testing.T) {
	l := patient()
	l.wait = time.Millisecond
	g := newGate(t)
	j := openWith(t, Config{Path: tempPath(t)}, l, g.connect)
	g.shut()
	const ahead = 2 * batchRows
	for id := range int64(ahead) {
		j.Intend(epoch, setpoint(id))
	}
	j.limits.wait = time.Minute
	g.open()
	eventually(t, "the disk moves", func() bool { return queued(j) < ahead })
	if j.Intend(epoch, setpoint(ahead)); queued(j) > 0 {
		t.Error("Intend returned before its record was stored")
	}
}

func TestCloseGivesUpOnAHungDisk(t *testing.T) {
	l := patient()
	l.wait = time.Millisecond
	g := newGate(t)
	j := openWith(t, Config{Path: tempPath(t)}, l, g.connect)
	j.limits.patience = 50 * time.Millisecond
	g.shut()
	send(j, epoch, setpoint(1))
	wantError(t, j.Flush(), "does not answer")
	wantError(t, j.Close(), "2 events were not stored")
	g.open()
	<-j.done
}

func TestSlowDiskShowsInHealth(t *testing.T) {
	l := patient()
	l.wait, l.stall = 2*time.Millisecond, 300*time.Millisecond
	g := newGate(t)
	j := openWith(t, Config{Path: tempPath(t)}, l, g.connect)
	g.delay.Store(int64(15 * time.Millisecond))
	id := int64(0)
	cycle := func() error {
		id++
		send(j, epoch, setpoint(id))
		j.Cycle(control.Status{Time: epoch})
		must(t, j.Flush())
		return j.Health()
	}
	eventually(t, "slowness shows", func() bool { return strings.Contains(fmt.Sprint(cycle()), "slow") })
	g.delay.Store(0)
	j.limits.wait = time.Minute
	must(t, cycle())
}

// outlast writes until the disk is full and the queue has overflowed, calls
// free, and checks what is on record afterwards.
func outlast(t *testing.T, j *Journal, free func()) {
	id := int64(0)
	for !strings.Contains(fmt.Sprint(j.Health()), "events are being lost") {
		if id++; id > 5000 {
			t.Fatalf("after %d writes, Health is %v", id, j.Health())
		}
		send(j, at(int(id)), setpoint(id))
	}
	if text := j.Health().Error(); !strings.Contains(text, j.Path()) || !strings.Contains(text, "disk") {
		t.Errorf("Health says %q", text)
	}
	j.Event(unitEvent(at(int(id)), "gt2", site.StateOff))

	free()
	eventually(t, "it recovers", func() bool { return j.Health() == nil && j.Flush() == nil })
	units, _, err := j.Memory(epoch)
	must(t, err)
	if len(units) != 1 {
		t.Errorf("the unit's record was lost with the writes: %v", units)
	}
	if writes := entries(t, j.Path(), Filter{Kinds: []control.EventKind{control.EventWrite}}); int64(len(writes)) < id-1 {
		t.Errorf("%d of %d writes are on record, and only the last found the queue full", len(writes), id)
	}
	alarms := entries(t, j.Path(), Filter{Kinds: []control.EventKind{control.EventAlarm}})
	if len(alarms) != 1 || alarms[0].Alarm.Code != "journal_loss" {
		t.Errorf("the loss is not on record: %+v", alarms)
	}
}

func smallQueue() limits {
	l := patient()
	l.queueBytes = 32 << 10
	return l
}

func TestPageLimit(t *testing.T) {
	j := openWith(t, Config{Path: tempPath(t)}, smallQueue(), openStore)
	limitPages := func(n int) {
		must(t, j.call(t.Context(), func(s *store) error { return s.exec(fmt.Sprint("PRAGMA max_page_count = ", n)) }))
	}
	limitPages(10)
	outlast(t, j, func() { limitPages(1 << 20) })
}

// smallDisk mounts a file system of 2 MiB. The test is run again in a mount
// namespace of its own for that, and the first run gets "".
func smallDisk(t *testing.T) string {
	const variable = "NADIR_TEST_SMALL_DISK"
	if dir := os.Getenv(variable); dir != "" {
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=2m"); err != nil {
			t.Skipf("cannot mount a small file system: %v", err)
		}
		return dir
	}
	again := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	again.Env = append(os.Environ(), variable+"="+t.TempDir(), "GORACE=atexit_sleep_ms=0")
	again.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	out, err := again.CombinedOutput()
	if again.ProcessState == nil || strings.Contains(string(out), "--- SKIP") {
		t.Skipf("needs user namespaces: %v %s", err, out)
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return ""
}

func fill(t *testing.T, dir string) (free func()) {
	ballast := filepath.Join(dir, "ballast")
	if err := os.WriteFile(ballast, make([]byte, 3<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk is not full: %v", err)
	}
	return func() { must(t, os.Remove(ballast)) }
}

func TestFullFileSystem(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	c := Config{Path: filepath.Join(dir, "journal.db")}
	j := openWith(t, c, smallQueue(), openStore)
	outlast(t, j, fill(t, dir))
	must(t, j.Close())

	// A gateway that starts on a full disk runs, and still remembers its units.
	free := fill(t, dir)
	j = mustOpen(t, c)
	if j.Health() == nil {
		t.Error("healthy on a full disk")
	}
	units, _, err := j.Memory(epoch)
	if err != nil || len(units) != 1 {
		t.Errorf("Memory on a full disk: %v, %v", units, err)
	}
	send(j, at(9999), setpoint(9999))
	free()
	eventually(t, "it recovers", func() bool { return j.Health() == nil && j.Flush() == nil })
	if last := entries(t, c.Path, Filter{Last: 1})[0]; last.Write == nil || last.Write.ID != 9999 {
		t.Errorf("the last entry is %+v", last)
	}
}

func TestDeletedJournalIsBegunAgain(t *testing.T) {
	j := mustOpen(t, Config{Path: tempPath(t)})
	outbox := j.Outbox()
	send(j, epoch, setpoint(1))
	must(t, j.Flush())
	before, err := outbox.Next(t.Context(), Position{}, 10)
	must(t, err)
	outbox.Acknowledge(before[0].Position)

	must(t, os.Remove(j.Path()))
	var after []Stored
	eventually(t, "a new file is written", func() bool {
		send(j, epoch, setpoint(2))
		after, err = outbox.Next(t.Context(), before[0].Position, 10)
		return err == nil && len(after) > 0 && after[0].Stream != before[0].Stream
	})
	if after[0].Seq != 1 || len(entries(t, j.Path(), Filter{})) == 0 {
		t.Errorf("the new file begins with %+v", after[0])
	}
}

func TestABacklogOnASlowDiskHoldsACycleOnlyForItsBudget(t *testing.T) {
	l := patient()
	l.wait, l.cycleBudget = 20*time.Millisecond, 20*time.Millisecond
	g := newGate(t)
	j := openWith(t, Config{Path: tempPath(t)}, l, g.connect)
	g.shut()
	defer g.open()
	for id := range int64(paceRows) {
		j.Event(outcome(epoch, setpoint(id)))
	}
	j.Event(outcome(epoch, setpoint(paceRows))) // uses up the budget
	// An event that waited now would not return within the test's patience.
	j.limits.wait = time.Hour
	var returned atomic.Bool
	go func() {
		j.Event(outcome(epoch, setpoint(paceRows+1)))
		returned.Store(true)
	}()
	eventually(t, "the cycle's next event has been queued", returned.Load)
}

package journal

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"nadir/control"
	"nadir/site"
)

func TestMain(m *testing.M) {
	if path := os.Getenv(victimVariable); path != "" {
		writeUntilKilled(path)
	}
	goleak.VerifyTestMain(m)
}

var _ control.Store = (*Store)(nil)

var epoch = time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC)

func at(seconds int) time.Time { return epoch.Add(time.Duration(seconds) * time.Second) }

func tempPath(t testing.TB) string { return filepath.Join(t.TempDir(), "journal.db") }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// patient limits keep a loaded machine from passing for a slow disk.
func patient() limits {
	l := defaultLimits()
	l.wait, l.cycleBudget, l.stall, l.patience = time.Minute, time.Hour, time.Minute, time.Minute
	l.check = time.Minute
	return l
}

func mustOpen(t testing.TB, c Config) *Journal {
	t.Helper()
	return openWith(t, c, patient(), openStore)
}

func openWith(t testing.TB, c Config, l limits, connect func(string) (*store, error)) *Journal {
	t.Helper()
	j, err := open(c, l, connect)
	must(t, err)
	t.Cleanup(func() { _ = j.Close() })
	return j
}

func eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	tick, limit := time.NewTicker(10*time.Millisecond), time.After(2*time.Minute)
	defer tick.Stop()
	for !ok() {
		select {
		case <-tick.C:
		case <-limit:
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func entries(t testing.TB, path string, f Filter) []Entry {
	t.Helper()
	r, err := OpenReader(path)
	must(t, err)
	defer r.Close()
	var all []Entry
	for e, err := range r.Entries(t.Context(), f) {
		must(t, err)
		all = append(all, e)
	}
	return all
}

func setpoint(id int64) control.Write {
	mw := float64(id % 20)
	return control.Write{
		ID: id, Device: "gt1", Point: site.PointSetpointMW, Old: new(mw - 1), New: &mw, ReadBack: &mw,
		Result: control.WriteVerified, Reason: "restore frequency", By: "gateway",
	}
}

func outcome(t time.Time, w control.Write) control.Event {
	return control.Event{Time: t, Kind: control.EventWrite, Write: &w}
}

// send journals a write as the gateway does.
func send(j *Journal, t time.Time, w control.Write) {
	intent := w
	intent.ReadBack = nil
	j.Intend(t, intent)
	j.Event(outcome(t, w))
}

func unitEvent(t time.Time, name string, state site.UnitState) control.Event {
	return control.Event{Time: t, Kind: control.EventUnit, Unit: &control.UnitRecord{Name: name, State: state, Since: t, Duty: control.DutyAuto}}
}

func sampleEvent(t time.Time, loadMW float64) control.Event {
	return control.Event{Time: t, Kind: control.EventSample, Sample: &control.StepSample{Time: t, LoadMW: &loadMW}}
}

func wantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

func queued(j *Journal) int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return len(j.queue)
}

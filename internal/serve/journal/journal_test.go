package journal

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"nadir/control"
	"nadir/site"
)

func TestMemorySurvivesARestart(t *testing.T) {
	c := Config{Path: tempPath(t)}
	j := mustOpen(t, c)
	j.Event(unitEvent(at(0), "gt2", site.StateOnline))
	j.Event(unitEvent(at(1), "gt1", site.StateOnline))
	j.Event(unitEvent(at(2), "gt2", site.StateOff))
	for i, mw := range []float64{30, 31, math.NaN()} {
		j.Event(sampleEvent(at(900*i), mw))
	}
	j.Event(sampleEvent(at(900), 32)) // a restart within a step reports it again
	must(t, j.Close())

	units, samples, err := mustOpen(t, c).Memory(at(900))
	must(t, err)
	wantUnits := []control.UnitRecord{*unitEvent(at(1), "gt1", site.StateOnline).Unit, *unitEvent(at(2), "gt2", site.StateOff).Unit}
	if diff := cmp.Diff(wantUnits, units); diff != "" {
		t.Error(diff)
	}
	nan := math.NaN()
	wantSamples := []site.Sample{{Time: at(900), LoadMW: 32, WindMW: nan}, {Time: at(1800), LoadMW: nan, WindMW: nan}}
	if diff := cmp.Diff(wantSamples, samples, cmpopts.EquateNaNs()); diff != "" {
		t.Error(diff)
	}
}

func TestSolarSamplesAreKeptFromWhenTheSiteHasSolar(t *testing.T) {
	c, nan := Config{Path: tempPath(t)}, math.NaN()
	j := mustOpen(t, c)
	for i, solarMW := range []*float64{nil, new(0.25), &nan, new(0.0)} {
		e := sampleEvent(at(900*i), 30)
		e.Sample.WindMW, e.Sample.SolarMW = new(2.0), solarMW
		j.Event(e)
	}
	must(t, j.Close())

	_, samples, err := mustOpen(t, c).Memory(time.Time{})
	must(t, err)
	var solarMW []float64
	for _, s := range samples {
		solarMW = append(solarMW, s.SolarMW)
	}
	if diff := cmp.Diff([]float64{0, 0.25, nan, 0}, solarMW, cmpopts.EquateNaNs()); diff != "" {
		t.Error(diff)
	}
	r, err := OpenReader(c.Path)
	must(t, err)
	defer r.Close()
	for until, want := range map[time.Time]string{
		at(900):  "time,load_mw,wind_mw\n2024-03-01T00:00:00Z,30,2\n",
		at(2700): "time,load_mw,wind_mw,solar_mw\n2024-03-01T00:00:00Z,30,2,\n2024-03-01T00:15:00Z,30,2,0.25\n2024-03-01T00:30:00Z,30,2,\n",
	} {
		var text strings.Builder
		history, err := r.History(time.Time{}, until)
		must(t, errors.Join(err, history.WriteCSV(&text)))
		if text.String() != want {
			t.Errorf("until %s: %s", until, &text)
		}
	}
	if _, text := Describe(entries(t, c.Path, Filter{})[1].Event); text != "sample: load 30 MW, wind 2 MW, solar 0.25 MW" {
		t.Error(text)
	}
}

func TestAResetSaysWhichAlarmItEnds(t *testing.T) {
	reset := control.Action{Kind: control.ActionReset, AlarmID: "model_mismatch:gt1", By: "desk"}
	if _, text := Describe(control.Event{Kind: control.EventAction, Action: &reset}); text != "action: reset model_mismatch:gt1, by desk" {
		t.Error(text)
	}
}

func TestOutcomeReplacesIntent(t *testing.T) {
	j := mustOpen(t, Config{Path: tempPath(t)})
	w := setpoint(7)
	j.Intend(at(0), w)
	if got := entries(t, j.Path(), Filter{}); len(got) != 1 || got[0].Write.Result != control.WritePending || got[0].Seq != 0 {
		t.Fatalf("before the outcome: %+v", got)
	}
	j.Event(unitEvent(at(0), "gt1", site.StateOnline))
	j.Event(outcome(at(1), w))
	must(t, j.Flush())
	got := entries(t, j.Path(), Filter{})
	if len(got) != 2 || got[1].Seq != 2 || !cmp.Equal(got[1].Event, outcome(at(1), w)) {
		t.Fatalf("after the outcome: %+v", got)
	}
}

const victimVariable = "NADIR_TEST_JOURNAL_VICTIM"

// writeUntilKilled prints each write's ID at the point where a gateway would send it.
func writeUntilKilled(path string) {
	j, err := open(Config{Path: path}, patient(), openStore)
	if err != nil {
		panic(err)
	}
	for id := int64(1); ; id++ {
		j.Intend(at(int(id)), setpoint(id))
		fmt.Println(id)
		j.Event(outcome(at(int(id)), setpoint(id)))
	}
}

func TestKillLeavesEverySentWriteOnRecord(t *testing.T) {
	path := tempPath(t)
	victim := exec.CommandContext(t.Context(), os.Args[0])
	victim.Env = append(os.Environ(), victimVariable+"="+path)
	out, err := victim.StdoutPipe()
	must(t, err)
	must(t, victim.Start())
	sent := 0
	for lines := bufio.NewScanner(out); lines.Scan(); {
		sent, err = strconv.Atoi(lines.Text())
		must(t, err)
		if sent == 60 {
			must(t, victim.Process.Kill())
		}
	}
	if err := victim.Wait(); sent < 60 {
		t.Fatalf("ended after %d writes: %v", sent, err)
	}
	got := entries(t, path, Filter{})
	if len(got) < sent {
		t.Fatalf("%d writes were sent and %d are on record", sent, len(got))
	}

	// The next gateway numbers the last one, whose outcome nobody knows.
	_, _, err = mustOpen(t, Config{Path: path}).Memory(epoch)
	must(t, err)
	got = entries(t, path, Filter{})
	for i, e := range got {
		if e.Write.ID != int64(i+1) || e.Seq != int64(i+1) {
			t.Fatalf("entry %d is write %d with seq %d", i, e.Write.ID, e.Seq)
		}
	}
	if last := got[len(got)-1].Write; last.Result != control.WritePending && len(got) > sent {
		t.Errorf("a write that was never sent is %s", last.Result)
	}
}

func TestBurstLosesNothing(t *testing.T) {
	l := patient()
	// The burst is larger than the queue, so only pacing can save it.
	r, err := encode(outcome(epoch, setpoint(99999)))
	must(t, err)
	l.queueBytes = (paceRows + 100) * r.size() * 8 / 7
	const burst = paceRows + 3*batchRows
	g := newGate(t)
	j := openWith(t, Config{Path: tempPath(t)}, l, g.connect)
	g.shut()
	var producer sync.WaitGroup
	producer.Go(func() {
		for id := range int64(burst) {
			j.Event(outcome(epoch, setpoint(id+1)))
		}
	})
	eventually(t, "the queue is long", func() bool { return queued(j) > paceRows })
	g.open()
	producer.Wait()
	must(t, j.Close())
	if last := entries(t, j.Path(), Filter{Last: 1})[0]; last.Seq != burst || last.Write.ID != burst {
		t.Errorf("the last of %d writes is %d, with seq %d", burst, last.Write.ID, last.Seq)
	}
}

func TestTwoWritersShareOneSequence(t *testing.T) {
	c := Config{Path: tempPath(t)}
	const each = 40
	var writers sync.WaitGroup
	for n, j := range []*Journal{mustOpen(t, c), mustOpen(t, c)} {
		writers.Go(func() {
			for i := range each {
				send(j, at(i), setpoint(int64(1000*n+i)))
			}
			eventually(t, "all is stored", func() bool { return j.Flush() == nil })
		})
	}
	writers.Wait()
	got := entries(t, c.Path, Filter{})
	if len(got) != 2*each {
		t.Fatalf("%d entries, want %d", len(got), 2*each)
	}
	for i, e := range got {
		if e.Seq != int64(i+1) || e.Write.Result != control.WriteVerified {
			t.Fatalf("entry %d has seq %d and is %s", i, e.Seq, e.Write.Result)
		}
	}
}

func TestEventThatCannotBeEncodedLeavesATrace(t *testing.T) {
	j := mustOpen(t, Config{Path: tempPath(t)})
	plan := &control.PlanRecord{ID: 1}
	plan.Plan.Cost = math.NaN()
	j.Event(control.Event{Time: epoch, Kind: control.EventPlan, Plan: plan})
	noDroop := setpoint(2)
	noDroop.Point, noDroop.New = site.PointDroopPct, new(site.NoDroop())
	send(j, epoch, noDroop)
	must(t, j.Flush())
	got := entries(t, j.Path(), Filter{})
	if len(got) != 2 || !strings.Contains(got[0].Alarm.Message, "kind plan could not be stored") || got[1].Write.New != nil {
		t.Errorf("got %+v", got)
	}
}

func TestPathIsText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new folder", "rig #2?mode=memory&%41 Ø.db")
	j := mustOpen(t, Config{Path: path})
	send(j, epoch, setpoint(1))
	must(t, j.Close())
	files, err := os.ReadDir(filepath.Dir(path))
	must(t, err)
	if len(files) != 1 || files[0].Name() != filepath.Base(path) || len(entries(t, path, Filter{})) != 1 {
		t.Errorf("the folder holds %v", files)
	}
}

func TestDefaultPath(t *testing.T) {
	for _, c := range []struct{ state, xdg, want string }{
		{"/var/lib/nadir:/var/lib/other", "/x", "/var/lib/nadir/journal.db"},
		{"", "/x", "/x/nadir/journal.db"},
		{"", "relative", "/home/eng/.local/state/nadir/journal.db"},
	} {
		t.Setenv("HOME", "/home/eng")
		t.Setenv("STATE_DIRECTORY", c.state)
		t.Setenv("XDG_STATE_HOME", c.xdg)
		if got := (Config{}).File(); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestValidate(t *testing.T) {
	must(t, Config{}.Validate())
	for want, c := range map[string]Config{
		"retention_days: is -1": {RetentionDays: -1},
		"history_days: is 9999": {HistoryDays: 9999},
		"backlog_days: is -5":   {BacklogDays: -5},
		"path: names a folder":  {Path: "/var/lib/nadir/"},
	} {
		wantError(t, c.Validate(), want)
	}
}

// BenchmarkWrite is what one device write costs the control loop, and the disk.
func BenchmarkWrite(b *testing.B) {
	j, err := Open(Config{Path: tempPath(b)})
	must(b, err)
	var id, late int64
	for b.Loop() {
		id++
		send(j, at(int(id)), setpoint(epoch.UnixMicro()+id))
		if j.pace.late {
			late++
		}
		j.Cycle(control.Status{Time: at(int(id))})
	}
	must(b, j.Close())
	info, err := os.Stat(j.Path())
	must(b, err)
	b.ReportMetric(float64(info.Size())/float64(id), "file-B/op")
	b.ReportMetric(float64(late)/float64(id), "late/op")
}

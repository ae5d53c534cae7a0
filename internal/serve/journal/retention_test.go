package journal

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"nadir/control"
	"nadir/site"
)

func onDay(n int) time.Time { return epoch.Add(time.Duration(n) * day) }

// tenDays stores a unit's record on day 0, and a write and a sample on each of the days 0 to 9.
func tenDays(t *testing.T, j *Journal) {
	j.Event(unitEvent(epoch, "gt2", site.StateOff))
	for n := range 10 {
		send(j, onDay(n), setpoint(int64(n)))
		j.Event(sampleEvent(onDay(n), 30))
	}
	must(t, j.Flush())
}

func writeIDs(t *testing.T, path string) string {
	var ids []int64
	for _, e := range entries(t, path, Filter{Kinds: []control.EventKind{control.EventWrite}}) {
		ids = append(ids, e.Write.ID)
	}
	return fmt.Sprint(ids)
}

// pruneAt runs retention to its end.
func pruneAt(t *testing.T, j *Journal, now time.Time) {
	must(t, j.call(t.Context(), func(s *store) error {
		cut, err := s.cutoffs(j.config, now)
		p := &pruning{cutoffs: cut, from: math.MinInt64}
		for done := false; err == nil && !done; {
			done, err = s.prune(p)
		}
		return err
	}))
}

func TestRetentionGoesByTheGatewaysTime(t *testing.T) {
	j := mustOpen(t, Config{Path: tempPath(t), RetentionDays: 2, HistoryDays: 5})
	tenDays(t, j)
	j.Cycle(control.Status{Time: onDay(9)})
	eventually(t, "old events are gone", func() bool { return writeIDs(t, j.Path()) == "[7 8 9]" })
	units, samples, err := j.Memory(time.Time{})
	must(t, err)
	if len(units) != 1 || len(samples) != 6 || !samples[0].Time.Equal(onDay(4)) {
		t.Errorf("remembers %v and %v", units, samples)
	}
}

func TestWrongClockDoesNotEmptyTheJournal(t *testing.T) {
	j := mustOpen(t, Config{Path: tempPath(t), RetentionDays: 4})
	tenDays(t, j)
	pruneAt(t, j, time.Unix(0, 0))
	if got := writeIDs(t, j.Path()); got != "[0 1 2 3 4 5 6 7 8 9]" {
		t.Errorf("in 1970 it keeps %s", got)
	}
	future := epoch.AddDate(75, 0, 0)
	send(j, future, setpoint(99))
	must(t, j.Flush())
	pruneAt(t, j, future)
	if got := writeIDs(t, j.Path()); got != "[6 7 8 9 99]" {
		t.Errorf("in 2099 it keeps %s", got)
	}
}

func TestBacklogOutlivesRetentionWithinItsBound(t *testing.T) {
	j := mustOpen(t, Config{Path: tempPath(t), RetentionDays: 2, BacklogDays: 4})
	outbox := j.Outbox()
	tenDays(t, j)
	pruneAt(t, j, onDay(9))
	if got := writeIDs(t, j.Path()); got != "[3 4 5 6 7 8 9]" {
		t.Errorf("with nothing forwarded it keeps %s", got)
	}
	events, err := outbox.Next(t.Context(), Position{}, 4) // days 3 and 4
	must(t, err)
	outbox.Acknowledge(events[3].Position)
	eventually(t, "forwarded events are gone", func() bool {
		pruneAt(t, j, onDay(9))
		return writeIDs(t, j.Path()) == "[5 6 7 8 9]"
	})
}

func TestNumberingSurvivesRetention(t *testing.T) {
	j := mustOpen(t, Config{Path: tempPath(t), RetentionDays: 1})
	for id := range int64(pruneRows + 50) { // more than one deletion takes
		j.Event(outcome(at(int(id)), setpoint(id+1)))
	}
	for n := 1; n <= 3; n++ {
		beat := setpoint(int64(9000 + n))
		beat.Point = site.PointHeartbeat
		send(j, onDay(n), beat)
	}
	must(t, j.Flush())
	pruneAt(t, j, onDay(3))
	send(j, onDay(3), setpoint(9999))
	must(t, j.Flush())
	var seqs []int64
	for _, e := range entries(t, j.Path(), Filter{}) {
		seqs = append(seqs, e.Seq)
	}
	if diff := cmp.Diff([]int64{pruneRows + 50, pruneRows + 51}, seqs); diff != "" {
		t.Error(diff)
	}
}

func TestTheLastChoiceOfModeOutlivesRetention(t *testing.T) {
	j := mustOpen(t, Config{Path: tempPath(t), RetentionDays: 2})
	chosen := control.Action{Kind: control.ActionSetMode, Mode: control.Observe, By: "b"}
	for _, a := range []control.Action{
		{Kind: control.ActionSetMode, Mode: control.Control, By: "a"},
		chosen,
		{Kind: control.ActionSetMode, Mode: "auto", By: "c", Refused: "no such mode"},
		{Kind: control.ActionAcknowledge, AlarmID: "risk", By: "d"},
		{Kind: control.ActionSetMode, Mode: control.Observe, By: "b (via: standby link)"},
	} {
		j.Event(control.Event{Time: epoch, Kind: control.EventAction, Action: &a})
	}
	tenDays(t, j)
	pruneAt(t, j, onDay(9))
	must(t, j.Close())
	kept, err := mustOpenStore(t, j.config).Actions(time.Time{})
	must(t, err)
	if diff := cmp.Diff([]control.Action{chosen}, kept); diff != "" {
		t.Error(diff)
	}
}

package journal

import (
	"math"
	"testing"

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

func TestOutcomeReplacesIntent(t *testing.T) {
	j := mustOpen(t, Config{Path: tempPath(t)})
	w := setpoint(7)
	j.Intend(at(0), w)
	must(t, j.Flush())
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

package recorder

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"nadir/control"
	"nadir/hil"
	"nadir/internal/files/yamlfile"
	"nadir/internal/serve/disturbance"
	"nadir/internal/serve/orders"
	"nadir/internal/testkit/peer"
	"nadir/site"
)

func TestAStepIsRecordedAndATrueModelHolds(t *testing.T) {
	for seed, mw := range []float64{8, 4, 2.5, -4, -8} {
		s := platform(t, 1)
		r := newRig(t, s)
		nadirHz := r.play(run{truth: s, seconds: 60, events: step(mw), seed: uint64(seed)})
		got := r.only()
		if got.Verdict != disturbance.Held || got.Minor || len(r.named()) > 0 {
			t.Fatalf("%g MW: %s", mw, got.Summary)
		}
		if math.Abs(*got.NadirHz-nadirHz) > 0.01 || got.StartS != -15 || got.TimeS(len(got.FrequencyHz)-1) < 29.8 {
			t.Errorf("%g MW: the nadir is %.3f Hz, not %.3f, in %d samples from %g s", mw, *got.NadirHz, nadirHz, len(got.FrequencyHz), got.StartS)
		}
		if c := got.Check; math.Abs(c.StepMW/mw-1) > 0.1 || math.Abs(c.PredictedHz/c.MeasuredHz-1) > 0.08 {
			t.Errorf("%g MW: %s", mw, got.Conclusion)
		}
	}
}

func TestUnitsThatAreHalfAsFastAreNamedAfterHalfTheBound(t *testing.T) {
	for seed, slow := range [][]string{{"gt1", "gt2"}, {"gt2"}, {"gt1"}} {
		r := newRig(t, platform(t, 1))
		events := step([]float64{boundMW / 2, -boundMW / 2}[seed/2])
		r.play(run{truth: withSlow(t, slow...), seconds: 60, events: events, seed: uint64(seed)})
		got := r.only()
		if !slices.Equal(r.named(), slow) || !slices.Equal(got.Named, slow) || got.Check.Optimism < 0.05 {
			t.Fatalf("%v were slow: %s", slow, got.Summary)
		}

		// With the lines that are offered, the same event finds nothing wrong.
		refitted := platform(t, 1)
		for i, response := range got.Check.Responses {
			if response.Short {
				doc, err := yamlfile.Parse("offer", []byte(strings.Join(response.SiteFile, "\n")))
				must(t, err)
				must(t, doc.Decode(&refitted.Generators[i]))
			}
		}
		r.records = nil
		r.restart(Setup{Site: refitted})
		r.play(run{truth: withSlow(t, slow...), seconds: 60, events: events, seed: 9})
		if again := r.only(); len(r.named()) > 0 || math.Abs(again.Check.PredictedHz/again.Check.MeasuredHz-1) > 0.1 {
			t.Errorf("with %+v: %v, %s", got.Check.Responses[0].SiteFile, r.named(), again.Summary)
		}
	}
}

func TestAWeakBatteryIsNamed(t *testing.T) {
	r, truth := newRig(t, platform(t, 1)), platform(t, 1)
	truth.Battery.LagS = 5
	r.play(run{truth: truth, seconds: 60, events: step(4)})
	if !slices.Equal(r.named(), []string{"bess"}) {
		t.Errorf("%v: %s", r.named(), r.only().Summary)
	}
}

func TestAFirstOrderGovernorIsFittedAfresh(t *testing.T) {
	s, truth := platform(t, 1), platform(t, 1)
	for i := range s.Generators {
		s.Generators[i].Governor, truth.Generators[i].Governor = site.Governor{}, site.Governor{}
	}
	truth.Generators[0].LagS = 5
	r := newRig(t, s)
	r.play(run{truth: truth, seconds: 60, events: step(8)})
	var lagS float64
	offer := r.only().Check.Responses[0]
	if _, err := fmt.Sscanf(strings.Join(offer.SiteFile, " "), "lag_s: %g", &lagS); err != nil || math.Abs(lagS-5) > 0.75 || !slices.Equal(r.named(), []string{"gt1"}) {
		t.Errorf("%v are named, with %q: %s", r.named(), offer.SiteFile, offer.Advice)
	}
	t.Log(offer.SiteFile, offer.Advice)
}

func TestAnHourOfGustsNamesNoUnit(t *testing.T) {
	peer.Slow(t)
	const seconds = 3600
	random, windMW := rand.New(rand.NewPCG(1, 2)), make([]float64, seconds+2)
	for i, gust := 1, 0.0; i < len(windMW); i++ {
		gust += 0.8*random.NormFloat64() - gust/20
		windMW[i] = gust
	}
	s := platform(t, 1)
	r := newRig(t, s)
	r.play(run{truth: s, seconds: seconds, windMW: func(at time.Time) float64 {
		whole, part := math.Modf(at.Sub(start).Seconds())
		return 14 + (1-part)*windMW[int(whole)] + part*windMW[int(whole)+1]
	}})
	checked := 0
	for _, record := range r.records {
		if record.Check != nil {
			checked++
		}
		if record.Verdict == disturbance.Worse {
			t.Error(record.Summary)
		}
	}
	if checked < 10 || len(r.named()) > 0 {
		t.Errorf("%d of %d records were checked, and named %v", checked, len(r.records), r.named())
	}
}

// wrong has one unit's readings, or the frequency's for "", show a value from one time until another.
func wrong(unit string, fromS, untilS, value float64) func(string, float64, float64) float64 {
	return func(name string, atS, truth float64) float64 {
		if name == unit && atS > fromS && atS < untilS {
			return value
		}
		return truth
	}
}

// scanned has some units' values, or the frequency for "", renewed only once in a period.
func scanned(periodS, phaseS float64, units ...string) func(string, float64, float64) float64 {
	held, scans := map[string]float64{}, map[string]float64{}
	return func(name string, atS, truth float64) float64 {
		if scan := 2 + math.Floor((atS-phaseS)/periodS); scan != scans[name] || !slices.Contains(units, name) {
			held[name], scans[name] = truth, scan
		}
		return held[name]
	}
}

func TestPoorReadingsOfATruePlantNameNoUnit(t *testing.T) {
	runs := map[string]run{
		"a low frequency at rest":        {read: wrong("", 20.25, 20.35, 49)},
		"a high frequency at rest":       {read: wrong("", 20.25, 20.35, 51)},
		"a second of low frequency":      {read: wrong("", 20.25, 21.25, 49)},
		"a second of high frequency":     {read: wrong("", 20.25, 21.25, 51)},
		"a low frequency in a step":      {events: step(4), read: wrong("", 22.25, 22.35, 49)},
		"no frequency in a step":         {events: step(4), read: wrong("", 24.25, 24.35, 0)},
		"no power in a step":             {events: step(3), read: wrong("gt1", 21.25, 21.35, 0)},
		"too much power before the step": {events: step(3), read: wrong("gt1", 19.25, 19.35, 20)},
	}
	for _, phaseS := range []float64{0.05, 0.35, 0.65, 0.95} {
		for _, units := range [][]string{{""}, {"gt1"}, {"gt1", "gt2"}, {"bess"}, {"", "gt1", "gt2", "bess"}} {
			runs[fmt.Sprintf("%q renewed at %g s of each second", units, phaseS)] = run{events: step(4), read: scanned(1, phaseS, units...)}
		}
	}
	for name, p := range runs {
		p.truth, p.seconds = platform(t, 1), 70
		r := newRig(t, p.truth)
		if r.play(p); len(r.named()) > 0 {
			t.Errorf("%s: %+v", name, r.Findings().Mismatches)
		}
	}
}

func TestAUnitThatHasJustReachedItsLimitIsNotShort(t *testing.T) {
	s := platform(t, 1)
	s.Generators[0].FuelCurve = site.FuelCurve{{4, 1500}, {8, 2300}}
	r := newRig(t, s)
	// gt1 runs at its greatest load, and is seen to climb to that until the step.
	r.play(run{truth: s, seconds: 60, events: step(4), gt1MW: new(8.0), read: func(unit string, atS, mw float64) float64 {
		if unit == "gt1" {
			mw -= 0.15 * max(0, 20-atS)
		}
		return mw
	}})
	if got := r.only(); got.Verdict != disturbance.Held || got.Check.Responses[0].Short {
		t.Errorf("%s: %.2f MW is expected of gt1", got.Summary, got.Check.Responses[0].ExpectedMW)
	}
}

func TestAWrongReadingDoesNotHideASlowUnit(t *testing.T) {
	r := newRig(t, platform(t, 1))
	r.play(run{truth: withSlow(t, "gt1"), seconds: 70, events: step(4), read: wrong("", 30.25, 30.35, 51)})
	if !slices.Equal(r.named(), []string{"gt1"}) {
		t.Error(r.only().Summary)
	}
}

func TestEndlessTriggersKeepTheTapeShort(t *testing.T) {
	r := newRig(t, platform(t, 1))
	for second := range 1200 {
		at := start.Add(time.Duration(second) * time.Second)
		r.Cycle(control.Status{Time: at, CycleS: 1, FrequencyHz: site.Reading{Value: 50 + 0.2*float64(second/10%2), Quality: site.Good, Time: at}})
		r.Event(control.Event{Time: at, Kind: control.EventState})
	}
	last := r.records[len(r.records)-1]
	if n := len(r.tape.statuses); n > 140 || last.StartS != -15 || last.Events[len(last.Events)-1].AtS < 85 {
		t.Errorf("%d statuses are kept, and the last record begins at %g s with %d events", n, last.StartS, len(last.Events))
	}
}

func TestATripIsTheCauseAndTheLostUnitIsNotBlamed(t *testing.T) {
	s := platform(t, 1)
	r := newRig(t, s)
	r.play(run{truth: s, seconds: 70, events: []hil.Event{{AtS: 20.3, Kind: hil.Trip, Unit: "gt1"}}})
	got := r.only()
	if got.Trigger != disturbance.Trip || got.Cause != "gt1 tripped" || got.Verdict != disturbance.Held || math.Abs(got.Check.StepMW-11) > 1 {
		t.Errorf("%s: %s", got.Trigger, got.Summary)
	}
	if online := got.Units[0].Online; online[0] != 1 || online[len(online)-1] != 0 {
		t.Errorf("gt1 was online: %v", online)
	}
	if worstHz := r.Findings().WorstHz; math.Abs(worstHz-*got.NadirHz) > 0.02 || r.Findings().WorstHz != 0 {
		t.Errorf("the alarm gets %.3f Hz of %.3f", worstHz, *got.NadirHz)
	}
}

func TestSlowReadingsAreRecordedButNotJudged(t *testing.T) {
	r := newRig(t, platform(t, 1))
	r.play(run{truth: withSlow(t, "gt1", "gt2"), seconds: 60, events: step(8), slow: true})
	if got := r.only(); !strings.Contains(got.Conclusion, "not read often enough") || len(r.named()) > 0 || len(got.ReadAtS) > 50 {
		t.Error(got.Summary)
	}
}

func TestARequestIsRecordedEvenIfTheGatewayStops(t *testing.T) {
	s := platform(t, 1)
	r := newRig(t, s)
	r.play(run{truth: s, seconds: 30})
	at := start.Add(30 * time.Second)
	r.Event(control.Event{Time: at, Kind: control.EventAction, Action: &control.Action{Kind: control.ActionRecord, By: "eve", Refused: "no"}})
	r.Event(control.Event{Time: at, Kind: control.EventWrite, Write: &control.Write{Point: site.PointHeartbeat}})
	r.Event(control.Event{Time: at, Kind: control.EventAction, Action: &control.Action{Kind: control.ActionRecord, By: "ann"}})
	must(t, r.Close())
	got := r.only()
	if got.Cause != "ann asked for a record" || got.Minor || len(got.FrequencyHz) != 151 || slices.ContainsFunc(got.Events, func(e disturbance.Event) bool { return e.Text == "write" }) {
		t.Errorf("%s: %d samples, %+v", got.Summary, len(got.FrequencyHz), got.Events)
	}
}

func TestAFindingStandsUntilItIsSettled(t *testing.T) {
	s := platform(t, 1)
	r := newRig(t, s)
	r.play(run{truth: withSlow(t, "gt1", "gt2"), seconds: 60, events: step(4)})
	want := func(when string, units ...string) {
		t.Helper()
		if r.restart(Setup{Site: s}); !slices.Equal(r.named(), units) {
			t.Fatalf("%s and a restart, %q are named", when, r.named())
		}
	}
	act := func(kind control.ActionKind, id string) {
		r.Event(control.Event{Action: &control.Action{Kind: kind, AlarmID: id}})
	}
	s.Generators[0].StartCost++
	act(control.ActionAcknowledge, "model_mismatch:gt1")
	want("after an acknowledgement, a new price", "gt1", "gt2")
	act(control.ActionReset, "model_mismatch:gt1")
	want("after a dismissal", "gt2")
	r.Configure(Setup{Site: withSlow(t, "gt2")})
	want("after new figures")

	must(t, os.WriteFile(r.file, []byte(`{"version": 1, "findi`), 0o600))
	want("after damage to the file", "")
	if m := r.Findings().Mismatches[0]; m.Optimism != unknownOptimism {
		t.Errorf("%+v", m)
	}
	act(control.ActionReset, "model_mismatch")
	want("after that is dismissed")
}

func TestASharedFindingCountsWhereTheFiguresAreTheSame(t *testing.T) {
	book := orders.NewBook()
	join := func(s site.Site) *rig {
		r := newRig(t, s)
		r.shared = book
		r.restart(Setup{Site: s})
		return r
	}
	finder, same, refitted := join(platform(t, 1)), join(platform(t, 1)), join(withSlow(t, "gt1"))
	finder.play(run{truth: withSlow(t, "gt1"), seconds: 60, events: step(4)})
	if !slices.Equal(same.named(), []string{"gt1"}) || len(refitted.named()) > 0 {
		t.Errorf("with the same figures %q are named, and with new ones %q", same.named(), refitted.named())
	}
	same.shared = nil
	if same.restart(Setup{Site: same.site}); len(same.named()) != 1 {
		t.Error("the finding did not reach the other gateway's own file")
	}
}

func TestOnlyTheDynamicPolicyAddsReserveUnasked(t *testing.T) {
	s := platform(t, 1)
	dynamic := newRig(t, s).Findings().AddReserve
	s.Security.Policy = ""
	if paper := newRig(t, s).Findings().AddReserve; !dynamic || paper {
		t.Errorf("dynamic %v, paper %v", dynamic, paper)
	}
}

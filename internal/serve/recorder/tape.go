package recorder

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"nadir/control"
	"nadir/internal/serve/disturbance"
	"nadir/site"
)

const (
	// moveSpan is the time within which the frequency must move by the deviation.
	moveSpan = 5 * time.Second
	// A trigger during a record lengthens it, to at most longestAfter times the time after.
	longestAfter = 4
	// liveShare of the nominal frequency is the deviation beyond which a reading is of a dead bus, or wrong.
	liveShare = 0.2
	// mostEvents bounds the order of events in memory.
	mostEvents = 1000
)

// sample is one reading. Its time has no monotonic part, since the loop's events have none.
type sample struct {
	at    time.Time
	value float64
}

// channel is the readings of one value, in order of time.
type channel []sample

// from returns the samples from a time on.
func (c channel) from(t time.Time) channel {
	return c[sort.Search(len(c), func(i int) bool { return !c[i].at.Before(t) }):]
}

// add takes a good reading that is at least gap newer than the last.
func (c *channel) add(r site.Reading, gap time.Duration) bool {
	value, good := r.Get()
	at := r.Time.Round(0)
	if !good || math.IsInf(value, 0) || len(*c) > 0 && at.Sub((*c)[len(*c)-1].at) <= gap {
		return false
	}
	*c = append(*c, sample{at, value})
	return true
}

// history is a stretch of what was measured and what happened. Its slices are only ever appended to, or cut at the front.
type history struct {
	frequency channel
	// power is in the order of the site's units.
	power    []channel
	statuses []control.Status
	events   []control.Event
}

// tape keeps the recent history, and cuts a capture from it around each trigger. It has no clock of its own.
type tape struct {
	Setup
	history
	units           []site.Unit
	frequencySource string
	submit          func(*capture)

	open *capture
	// holding has the conditions that held at the last sample; only a new one triggers.
	holding struct{ moved, outside, steep bool }
	worstHz float64
}

func newTape(setup Setup, submit func(*capture)) *tape {
	units := setup.Site.Units()
	return &tape{
		Setup: setup, units: units, frequencySource: frequencySource(setup.Site, setup.Fast), submit: submit,
		history: history{power: make([]channel, len(units))},
	}
}

func (t *tape) latest() *control.Status {
	if len(t.statuses) == 0 {
		return &control.Status{}
	}
	return &t.statuses[len(t.statuses)-1]
}

func unitOf(s *control.Status, name string) *control.UnitStatus {
	for i := range s.Units {
		if s.Units[i].Name == name {
			return &s.Units[i]
		}
	}
	return nil
}

// fast takes a reading from between the loop's polls.
func (t *tape) fast(name string, point site.Point, r site.Reading) {
	if point == site.PointFrequencyHz {
		t.addFrequency(r, 0)
	} else {
		t.power[slices.IndexFunc(t.units, func(u site.Unit) bool { return u.Name == name })].add(r, 0)
	}
}

func (t *tape) cycle(s control.Status) {
	if s.Time.Before(t.latest().Time) { // the clock was set back
		t.flush()
		t.history = history{power: make([]channel, len(t.units))}
	}
	// The loop's values stand in where there are no faster ones. Its frequency may be another device's, with another offset.
	gap := site.Seconds(min(s.CycleS/2, 2/t.Config.RateHz))
	// A point with max_age_s bears its device's time, which must not get ahead of the fast readings and shut them out.
	polled := func(r site.Reading, device string) site.Reading {
		if t.Fast[device] != nil && r.Time.After(s.Time) {
			r.Time = s.Time
		}
		return r
	}
	t.addFrequency(polled(s.FrequencyHz, t.frequencySource), gap)
	for i, unit := range t.units {
		is, was := unitOf(&s, unit.Name), unitOf(t.latest(), unit.Name)
		if is == nil {
			continue
		}
		t.power[i].add(polled(is.Points[site.PointPowerMW], unit.Name), gap)
		if was != nil && unit.Kind == site.KindGenerator && is.State == site.StateFailed && (was.State == site.StateOnline || was.State == site.StateStopping) {
			t.trigger(s.Time, disturbance.Trip, unit.Name+" tripped")
		}
	}
	s.Plan, s.Proposal, s.Alarms = nil, nil, nil
	t.statuses = append(t.statuses, s)
	if t.open != nil && !s.Time.Before(t.open.until) {
		t.flush()
	}
	earliestTrigger := s.Time
	if t.open != nil {
		earliestTrigger = t.open.at
	}
	t.forget(earliestTrigger.Add(-site.Seconds(t.Config.BeforeS + 2*s.CycleS)))
}

func (t *tape) forget(before time.Time) {
	t.frequency = t.frequency.from(before)
	for i := range t.power {
		t.power[i] = t.power[i].from(before)
	}
	for len(t.statuses) > 1 && t.statuses[1].Time.Before(before) {
		t.statuses = t.statuses[1:]
	}
	for len(t.events) > 0 && t.events[0].Time.Before(before) {
		t.events = t.events[1:]
	}
}

func (t *tape) event(e control.Event) {
	// Setpoints and caps are plotted, and would bury the rest.
	w := e.Write
	routine := e.Sample != nil || w != nil && (w.Point == site.PointHeartbeat || w.Error == "" && (w.Point == site.PointSetpointMW || w.Point == site.PointCapMW))
	if !routine && len(t.events) < mostEvents {
		t.events = append(t.events, e)
	}
	if a := e.Action; a != nil && a.Kind == control.ActionRecord && a.Refused == "" {
		t.trigger(e.Time, disturbance.Request, a.By+" asked for a record")
	}
}

func (t *tape) addFrequency(r site.Reading, gap time.Duration) {
	if !t.frequency.add(r, gap) || len(t.frequency) < 2 {
		return
	}
	limits, n := t.Site.Limits, len(t.frequency)
	now, last := t.frequency[n-1], t.frequency[n-2]
	off := func(hz float64) float64 { return math.Abs(hz - limits.NominalHz) }
	// An alarm needs two readings in a row, so that one wrong value raises none.
	confirmedHz := now.value
	if off(last.value) < off(now.value) {
		confirmedHz = last.value
	}
	if off(confirmedHz) < liveShare*limits.NominalHz && (t.worstHz == 0 || off(confirmedHz) > off(t.worstHz)) {
		t.worstHz = confirmedHz
	}

	was, movedHz := t.holding, 0.0
	for _, s := range t.frequency.from(now.at.Add(-moveSpan)) {
		movedHz = max(movedHz, math.Abs(now.value-s.value))
	}
	rocof := t.frequency.rocof(site.Seconds(limits.WindowS()))
	// A condition ends well inside its threshold, so that one event triggers once.
	holds := func(held bool, value, threshold float64) bool {
		return value > threshold || held && value > 0.8*threshold
	}
	t.holding.moved = holds(was.moved, movedHz, t.Config.DeviationHz)
	t.holding.outside = holds(was.outside, off(now.value), limits.SteadyHz)
	t.holding.steep = holds(was.steep, rocof, t.Config.RocofHzPerS)
	if t.holding.steep && !was.steep {
		t.trigger(now.at, disturbance.Rocof, fmt.Sprintf("the frequency changed faster than %.3g Hz/s", t.Config.RocofHzPerS))
	}
	if t.holding.moved && !was.moved {
		t.trigger(now.at, disturbance.Deviation, fmt.Sprintf("the frequency moved by more than %.3g Hz", t.Config.DeviationHz))
	}
	if t.holding.outside && !was.outside {
		t.trigger(now.at, disturbance.Deviation, "the frequency passed the steady limit")
	}
}

// rocof is the size of the rate of change up to the last sample, over at least a window.
func (c channel) rocof(window time.Duration) float64 {
	now := c[len(c)-1]
	// A tenth less allows for the jitter of the readings' times.
	older := c[:len(c)-len(c.from(now.at.Add(-window*9/10)))]
	if len(older) == 0 {
		return 0
	}
	then := older[len(older)-1]
	return math.Abs(now.value-then.value) / max(now.at.Sub(then.at), window).Seconds()
}

func (t *tape) trigger(at time.Time, kind disturbance.Trigger, cause string) {
	after := site.Seconds(t.Config.AfterS)
	if t.open != nil && at.Sub(t.open.at) > (longestAfter-1)*after {
		t.flush()
	}
	if t.open == nil {
		t.open = &capture{Setup: t.Setup, at: at, kind: kind, cause: cause, before: *t.latest()}
		// A trip is seen a poll after it happened, by when the plant is no longer as it was.
		for _, s := range t.statuses {
			if at.Sub(s.Time).Seconds() > s.CycleS {
				t.open.before = s
			}
		}
	}
	c := t.open
	c.until, c.triggers = at.Add(after), append(c.triggers, disturbance.Event{AtS: at.Sub(c.at).Seconds(), Text: "trigger: " + cause})
	// The frequency shows a trip before the next poll does, but the trip is the cause.
	if kind == disturbance.Trip && c.kind != disturbance.Trip {
		c.kind, c.cause = kind, cause
	}
	c.notable = c.notable || kind == disturbance.Trip || kind == disturbance.Request
}

// flush ends the open capture with what has been measured so far.
func (t *tape) flush() {
	if c := t.open; c != nil && len(t.statuses) > 0 {
		c.history = t.history
		c.power = slices.Clone(t.power)
		t.submit(c)
	}
	t.open = nil
}

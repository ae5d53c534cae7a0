package recorder

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"nadir/control"
	"nadir/site"
)

// meter takes a time to answer. It has no other method, so a write would panic.
type meter struct {
	control.Device
	takes time.Duration
	err   error
	// ahead is how far its clock is ahead of the gateway's.
	ahead time.Duration
	reads atomic.Int64
	busy  atomic.Bool
}

func (*meter) Points() []site.PointInfo { return []site.PointInfo{{Name: site.PointFrequencyHz}} }

func (m *meter) Read(context.Context, site.Point) (site.Reading, error) {
	m.reads.Add(1)
	m.busy.Store(true)
	defer m.busy.Store(false)
	time.Sleep(m.takes)
	return site.Reading{Value: 50, Quality: site.Good, Time: time.Now().Add(m.ahead)}, m.err
}

func TestReadsKeepOutOfTheLoopsWay(t *testing.T) {
	s := platform(t, 1)
	for name, c := range map[string]struct {
		meter              *meter
		link               site.Quality
		least, most, clash int64
	}{
		"a prompt device": {&meter{takes: 5 * time.Millisecond}, site.Good, 1000, 1000, 0},
		"a slow one":      {&meter{takes: 190 * time.Millisecond}, site.Good, 200, 275, 3},
		"a failing one":   {&meter{err: errors.New("busy")}, site.Good, 4, 5, 0},
		"a lost one":      {&meter{}, site.NoLink, 0, 0, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, s)
			r.Configure(Setup{Site: s, Fast: map[string]control.Device{s.Meter.Name: c.meter}})
			var clashes int64
			for range 100 {
				if c.meter.busy.Load() {
					clashes++
				}
				r.Cycle(control.Status{Time: time.Now(), CycleS: 1, Units: []control.UnitStatus{
					{Name: s.Meter.Name, Link: c.link, Points: site.Readings{site.PointFrequencyHz: {Quality: site.Good}}},
				}})
				time.Sleep(time.Second)
			}
			if reads := c.meter.reads.Load(); reads < c.least || reads > c.most || clashes > c.clash {
				t.Errorf("%s was read %d times in 100 s, and was busy at %d polls", name, reads, clashes)
			}
			if held := len(r.tape.statuses); held > 20 {
				t.Errorf("%d statuses are held", held)
			}
		})
	}
}

func TestADevicesOwnClockDoesNotDateItsReadings(t *testing.T) {
	s := platform(t, 1)
	for _, ahead := range []time.Duration{-3 * time.Second, 3 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			r, device := newRig(t, s), &meter{ahead: ahead}
			r.Configure(Setup{Site: s, Fast: map[string]control.Device{s.Meter.Name: device}})
			for range 10 {
				hz, _ := device.Read(t.Context(), site.PointFrequencyHz)
				r.Cycle(control.Status{Time: time.Now(), CycleS: 1, FrequencyHz: hz, Units: []control.UnitStatus{
					{Name: s.Meter.Name, Link: site.Good, Points: site.Readings{site.PointFrequencyHz: hz}},
				}})
				time.Sleep(time.Second)
			}
			r.mu.Lock()
			defer r.mu.Unlock()
			if n := len(r.tape.frequency.from(time.Now().Add(-time.Second))); n != 10 {
				t.Errorf("with a clock %s ahead, %d readings are dated in the last second or later", ahead, n)
			}
		})
	}
}

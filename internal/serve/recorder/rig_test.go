package recorder

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"nadir/control"
	"nadir/hil"
	"nadir/internal/files/config"
	"nadir/internal/serve/disturbance"
	"nadir/internal/serve/orders"
	"nadir/site"
)

var start = time.Date(2026, time.March, 2, 6, 0, 0, 0, time.UTC)

const boundMW = 8

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// platform is the reference site with PI governors, all of them so many times slower than usual.
func platform(t *testing.T, slowness float64) site.Site {
	cfg, err := config.Load("")
	must(t, err)
	for i := range cfg.Generators {
		cfg.Generators[i].Governor = site.Governor{
			DeadBandHz: 0.015, RateMWPerS: 3 / slowness,
			PI: &site.PI{Kp: 15 / slowness, KiPerS: 3 / slowness, PowerFilterS: 1, ActuatorLagS: 0.5, TurbineLagS: 0.5},
		}
	}
	cfg.Control.CycleS = 1
	return cfg.Site
}

// rig is a recorder without a control loop. It is fed as the loop and its own readers would feed it.
type rig struct {
	*Recorder
	t      *testing.T
	site   site.Site
	file   string
	shared *orders.Book

	kept    sync.Mutex
	records []*disturbance.Record
}

func newRig(t *testing.T, s site.Site) *rig {
	r := &rig{t: t, site: s, file: filepath.Join(t.TempDir(), "findings")}
	r.restart(Setup{Site: s})
	t.Cleanup(func() { must(t, r.Close()) })
	return r
}

func (r *rig) restart(setup Setup) {
	if r.Recorder != nil {
		must(r.t, r.Close())
	}
	r.Recorder = Start(setup, Options{
		FindingsFile: r.file,
		Shared:       r.shared,
		Describe:     func(e control.Event) (string, string) { return "", string(e.Kind) },
		Keep: func(record *disturbance.Record) {
			r.kept.Lock()
			defer r.kept.Unlock()
			r.records = append(r.records, record)
		},
	})
	// Each capture is checked at once, so that none is dropped however fast a test plays.
	r.tape.submit = r.examineNow
}

// examineNow is examine for a caller that holds the mutex.
func (r *rig) examineNow(c *capture) {
	r.mu.Unlock()
	defer r.mu.Lock()
	r.examine(c)
}

func (r *rig) named() (units []string) {
	for _, m := range r.Findings().Mismatches {
		units = append(units, m.Unit)
	}
	return units
}

func (r *rig) only() *disturbance.Record {
	r.t.Helper()
	if len(r.records) != 1 {
		r.t.Fatalf("there are %d records", len(r.records))
	}
	return r.records[0]
}

// run is what happens to a plant with two generators online.
type run struct {
	truth   site.Site
	seconds int
	events  []hil.Event
	windMW  func(time.Time) float64
	seed    uint64
	// gt1MW is its power at the start, unless it shares the load evenly.
	gt1MW *float64
	// slow leaves out the readings between the loop's polls.
	slow bool
	// read makes a fast reading of a unit's true value, or of the frequency for "".
	read func(unit string, atS, value float64) float64
}

// play measures with noise and wrong gains, and gives each device's values an age of their own. It returns the true nadir.
func (r *rig) play(p run) (nadirHz float64) {
	const tick, ticksPerRead = 20 * time.Millisecond, 5
	plant, err := hil.NewPlatform(p.truth, hil.Options{
		Start: start, Events: p.events, Physics: hil.Physics{LoadDamping: 1},
		Units: map[string]hil.UnitOptions{"gt1": {Online: new(true), SetpointMW: p.gt1MW}, "gt2": {Online: new(true)}},
		Profile: func(at time.Time) (float64, float64) {
			if p.windMW == nil {
				return 36, 14
			}
			return 36, p.windMW(at)
		},
	})
	must(r.t, err)
	random, units := rand.New(rand.NewPCG(p.seed, 1)), r.site.Units()
	scanAt, gain, powerMW := make([]int, len(units)), make([]float64, len(units)), make([]float64, len(units))
	for i := range units {
		scanAt[i], gain[i] = random.IntN(ticksPerRead), 1+0.01*(2*random.Float64()-1)
	}
	if p.read == nil {
		p.read = func(_ string, _, value float64) float64 { return value }
	}
	var hz float64
	nadirHz = math.Inf(1)
	for n := 1; n <= p.seconds*int(time.Second/tick); n++ {
		now := start.Add(time.Duration(n) * tick)
		must(r.t, plant.SleepUntil(r.t.Context(), now))
		good := func(v float64) site.Reading { return site.Reading{Value: v, Quality: site.Good, Time: now} }
		trueHz := plant.Device(r.site.Meter.Name).Get(site.PointFrequencyHz).Value
		nadirHz = min(nadirHz, trueHz)
		for i, u := range units {
			if n%ticksPerRead == scanAt[i] {
				if powerMW[i] = gain[i]*plant.Device(u.Name).Get(site.PointPowerMW).Value + 0.02*random.NormFloat64(); u.Kind == site.KindMeter {
					hz = trueHz + 0.002*random.NormFloat64()
				}
			}
		}
		if n%ticksPerRead == 0 && !p.slow {
			r.mu.Lock()
			r.tape.fast(r.site.Meter.Name, site.PointFrequencyHz, good(p.read("", now.Sub(start).Seconds(), hz)))
			for i, u := range units {
				r.tape.fast(u.Name, site.PointPowerMW, good(p.read(u.Name, now.Sub(start).Seconds(), powerMW[i])))
			}
			r.mu.Unlock()
		}
		if now.Nanosecond() != 0 {
			continue
		}
		status := control.Status{Time: now, CycleS: 1, FrequencyHz: good(hz), Security: control.Security{Known: true, RequiredMW: boundMW}}
		for i, u := range units {
			points := site.Readings{site.PointPowerMW: good(powerMW[i])}
			for _, point := range []site.Point{site.PointSetpointMW, site.PointDroopPct, site.PointInertiaS, site.PointMaxMW, site.PointState} {
				points[point] = plant.Device(u.Name).Get(point)
			}
			status.Units = append(status.Units, control.UnitStatus{Name: u.Name, Kind: u.Kind, State: site.UnitState(points[site.PointState].Value), Points: points})
		}
		r.Cycle(status)
	}
	return nadirHz
}

func step(mw float64) []hil.Event { return []hil.Event{{AtS: 20.03, Kind: hil.LoadStep, MW: mw}} }

// withSlow returns the site with some generators half as fast.
func withSlow(t *testing.T, names ...string) site.Site {
	truth, slow := platform(t, 1), platform(t, 2)
	for i, g := range slow.Generators {
		if slices.Contains(names, g.Name) {
			truth.Generators[i] = g
		}
	}
	return truth
}

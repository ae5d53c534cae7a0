package asset

import (
	"math"
	"slices"
	"time"

	"nadir/control/internal/agc"
	"nadir/internal/display"
	"nadir/site"
)

const (
	// deadBusPU is the frequency deviation beyond which the bus counts as dead.
	deadBusPU = 0.2
	// meterShare is how far the meter may be from the sum of the units, as a share of that.
	meterShare = 0.15
	// agreementShare is the part of the steady limit by which the measured frequency
	// may differ from the one that the units' powers imply.
	agreementShare = 0.3
	// calmShare is the part of the steady limit within which the frequency counts as calm.
	calmShare = 0.15
)

// Plant is a site's units and their bus, as of one cycle.
type Plant struct {
	Site site.Site
	Now  time.Time
	// InCommand means that this gateway holds the devices' heartbeats.
	InCommand bool
	Units     []Asset
	// Generators are the units that are started and stopped, in the site's order.
	Generators []*Generator
	Bus        Bus
	// Optimism is the share of what the model calls secure that the plant has been found not to hold.
	Optimism float64
	// LostLoadMW is load that has been shed, and for whose return capacity is kept on.
	LostLoadMW float64
}

// Bus is the state of the bus, from this cycle's good values alone.
type Bus struct {
	FrequencyHz site.Reading
	DeviationPU float64
	// Live means that the frequency is known and the bus is energised.
	Live bool
	// Overdue means that some device has missed a poll, and is not yet lost.
	Overdue bool
	// LoadMW is the meter's value or, without a believable one, the sum of all the units' powers.
	LoadMW site.Reading
	// Metered means that LoadMW is the meter's, and agrees with that sum.
	Metered bool
	// MeterOffMW is how far the meter is from that sum, if too far to believe; otherwise 0.
	MeterOffMW float64
	// ShedMW is the load that the site's load shedding reports as disconnected.
	ShedMW float64
	// WindMW and SolarMW are the available power; NaN if a unit of the kind is not seen.
	WindMW, SolarMW float64
	Primary         agc.Primary

	// curtailableMW is the available power of the units whose cap can be written.
	curtailableMW float64
}

// Blind reports whether the bus is dead or its frequency unknown, with no device about to answer.
func (b *Bus) Blind() bool { return !b.Live && !b.Overdue }

// Quantizer rounds a value as a device would.
type Quantizer func(site.Point, float64) (float64, error)

// Configure moves the plant to a valid site. Units that keep their name and kind keep their state.
func (p *Plant) Configure(s site.Site, quantizer func(unit string) Quantizer) {
	old := p.Units
	p.Site, p.Units, p.Generators = s, nil, nil
	for i, id := range s.Units() {
		a := kinds[id.Kind]()
		a.Base().confined = map[site.Point]Span{}
		if at := slices.IndexFunc(old, func(o Asset) bool { return o.Base().Unit == id }); at >= 0 {
			a = old[at]
		}
		u, need := a.Base(), s.Required(id)
		u.Unit, u.Index, u.RatedMW, u.plant = id, i, s.RatedMW(id.Name), p
		u.required, u.quantize = slices.Concat(need.Read, need.Write), quantizer(id.Name)
		u.sign, u.DroopPct, u.RampMWPerS, u.limitedAt = 1, site.NoDroop(), math.Inf(1), [2]time.Time{}
		u.allowed = map[site.Point]Span{}
		for _, point := range Settings {
			if lo, hi := s.WriteLimits(id.Name, point); !math.IsInf(lo, 0) {
				u.allowed[point] = Span{lo, hi}
			}
		}
		a.configure()
		p.Units = append(p.Units, a)
	}
}

// Settings are the points that a plan can set.
var Settings = [...]site.Point{site.PointDroopPct, site.PointInertiaS, site.PointSetpointMW, site.PointCapMW, site.PointRun}

// Unit returns the unit of a name, or nil.
func (p *Plant) Unit(name string) Asset {
	if i := slices.IndexFunc(p.Units, func(a Asset) bool { return a.Base().Name == name }); i >= 0 {
		return p.Units[i]
	}
	return nil
}

// Since returns the seconds from t to this cycle.
func (p *Plant) Since(t time.Time) float64 { return p.Now.Sub(t).Seconds() }

// Update brings every unit, and then the bus, up to the View and the Writes that each has been given.
func (p *Plant) Update() {
	var (
		bus         Bus
		frequencies []float64
		supplyMW    float64
		allSeen     = true
	)
	for _, a := range p.Units {
		a.update()
		a.measure(&bus)
		u := a.Base()
		bus.Overdue = bus.Overdue || u.Overdue()
		if hz, ok := u.Get(site.PointFrequencyHz); ok && !u.offBus {
			frequencies = append(frequencies, hz)
		}
		if u.sign != 0 {
			supplyMW, allSeen = supplyMW+u.SupplyMW(), allSeen && u.Fresh
		}
	}
	if n, nominalHz := len(frequencies), p.Site.Limits.NominalHz; n > 0 {
		// The median outvotes a device that is wrong. Of two middle values, the one that asks for less action counts.
		slices.Sort(frequencies)
		hz := frequencies[n/2]
		if other := frequencies[(n-1)/2]; math.Abs(other-nominalHz) < math.Abs(hz-nominalHz) {
			hz = other
		}
		bus.FrequencyHz, bus.DeviationPU = site.Reading{Value: hz, Quality: site.Good, Time: p.Now}, hz/nominalHz-1
		bus.Live = math.Abs(bus.DeviationPU) < deadBusPU
	}
	if allSeen {
		meterMW, metered := bus.LoadMW.Get()
		if metered && math.Abs(meterMW-supplyMW) > meterShare*max(supplyMW, p.Generators[0].RatedMW) {
			bus.MeterOffMW = meterMW - supplyMW
		}
		if bus.Metered = metered && bus.MeterOffMW == 0; !bus.Metered {
			bus.LoadMW = site.Reading{Value: supplyMW, Quality: site.Good, Time: p.Now}
		}
	}
	p.Bus = bus
	p.Bus.Primary = p.primary()
}

// primary sums what the droop of the trusted, running units is doing.
func (p *Plant) primary() agc.Primary {
	var r agc.Primary
	for _, a := range p.Units {
		u := a.Base()
		unit, hasDroop := a.(interface{ droopMW() float64 })
		if !hasDroop || !u.Responds() || u.SelfLoading {
			continue
		}
		r.DampingMW, r.LagS = r.DampingMW+u.DampingMW(), max(r.LagS, u.LagS)
		// A unit in local mode may be following a setpoint other than ours.
		if u.Remote() {
			r.SuppliedMW += u.SupplyMW() - u.PowerSetting()
			r.ExpectedMW += unit.droopMW() - u.PowerSetting()
		}
	}
	r.ToleranceMW = r.DampingMW * agreementShare * p.Site.Limits.SteadyPU()
	return r
}

// Restores reports whether restoring the frequency is the gateway's job at this site.
func (p *Plant) Restores() bool { return p.Site.Control.Secondary && !p.Site.Control.PowerManagement }

// Calm reports whether the frequency is close enough to nominal to give up reserve.
func (p *Plant) Calm() bool {
	share := calmShare
	if !p.Restores() {
		share = 0.5
	}
	return math.Abs(p.Bus.DeviationPU) <= share*p.Site.Limits.SteadyPU()
}

// Sample is the load and the available power now.
func (p *Plant) Sample() site.Sample {
	loadMW, _ := p.Bus.LoadMW.Get()
	return site.Sample{Time: p.Now, LoadMW: loadMW, WindMW: p.Bus.WindMW, SolarMW: p.Bus.SolarMW}
}

// Reset counts on a unit again: it ends a lockout, and lifts the limits that its
// behaviour has earned it. It reports whether there was anything to end.
func (p *Plant) Reset(a Asset) bool {
	u, was := a.Base(), LockedOut(a)
	u.NotFollowing = ""
	clear(u.confined)
	if g, ok := a.(*Generator); ok {
		g.EndLockout()
		g.ceilingMW = nil
	}
	return was
}

// LockedOut reports whether a unit is kept from some of its duty until an operator resets it.
func LockedOut(a Asset) bool {
	g, generator := a.(*Generator)
	return a.Base().NotFollowing != "" || len(a.Base().confined) > 0 ||
		generator && (g.State == site.StateFailed && !g.reset || g.ceilingMW != nil)
}

// Power is the unit in which messages give a power: MW, or kW on a small site.
func (p *Plant) Power() display.Unit { return display.For(p.Site).Power }

package control

import (
	"math"
	"slices"

	"nadir/site"
)

// deadBusPU is the frequency deviation beyond which the bus counts as dead.
const deadBusPU = 0.2

// meterShare is how far the meter may be from the sum of the units, as a share of that.
const meterShare = 0.15

// grid is the state of the bus, from this cycle's good values alone.
type grid struct {
	frequencyHz site.Reading
	// loadMW is the meter's value or, without a believable one, the sum of all the units' powers.
	loadMW site.Reading
	// meterOffMW is how far the meter is from that sum, if too far to believe; otherwise 0.
	meterOffMW float64
	// availableMW is the available wind; NaN if a wind unit is not seen.
	availableMW float64
	// live means that the frequency is known and the bus is energised.
	live bool
	// wavering means that some device is neither fresh nor lost.
	wavering bool
}

func (g *Gateway) measure() {
	var (
		frequencies []float64
		supplyMW    float64
		meter       *unit
		allSeen     = true
		now         = grid{}
	)
	for _, u := range g.units {
		now.wavering = now.wavering || u.wavering()
		if hz, ok := u.get(site.PointFrequencyHz); ok && u.onBus() {
			frequencies = append(frequencies, hz)
		}
		switch {
		case u.Kind == site.KindMeter:
			meter = u
		case u.fresh:
			supplyMW += u.supplyMW()
			g.followLimit(u)
		default:
			allSeen = false
		}
		if u.Kind == site.KindWind {
			now.availableMW += u.availableMW()
		}
	}
	if n := len(frequencies); n > 0 {
		// The median outvotes a device that is wrong. Of two middle values, the one that asks for less action counts.
		slices.Sort(frequencies)
		hz := frequencies[n/2]
		if other, nominal := frequencies[(n-1)/2], g.site.Limits.NominalHz; math.Abs(other-nominal) < math.Abs(hz-nominal) {
			hz = other
		}
		now.frequencyHz = site.Reading{Value: hz, Quality: site.Good, Time: g.now}
		now.live = math.Abs(hz/g.site.Limits.NominalHz-1) < deadBusPU
	}
	if meter.fresh && allSeen {
		now.meterOffMW = meter.value(site.PointPowerMW) - supplyMW
		if math.Abs(now.meterOffMW) <= meterShare*max(supplyMW, g.generators[0].ratedMW) {
			now.meterOffMW = 0
		}
	}
	switch {
	case meter.fresh && now.meterOffMW == 0:
		now.loadMW = meter.readings[site.PointPowerMW]
	case allSeen:
		now.loadMW = site.Reading{Value: supplyMW, Quality: site.Good, Time: g.now}
	}
	g.grid = now
}

// releaseShare is the rise of a unit's limit, as a share of its rating, that is believed at once.
const releaseShare = 0.03

// followLimit takes a lower power limit at once, and a slightly higher one once
// a step, so that a limit that jitters settles at its lowest value.
func (g *Gateway) followLimit(u *unit) {
	limitMW := u.ratedMW
	if u.Kind == site.KindGenerator {
		limitMW = min(u.spec.FuelCurve.MaxMW(), u.info[site.PointSetpointMW].Max)
	}
	limitMW = max(0, min(limitMW, u.valueOr(site.PointMaxMW, limitMW)))
	if limitMW < u.limitMW || limitMW > u.limitMW+releaseShare*u.ratedMW || g.now.Sub(u.limitAt) > g.site.Planning.Step() {
		u.limitMW, u.limitAt = limitMW, g.now
	}
}

func (u *unit) onBus() bool {
	if u.Kind == site.KindGenerator {
		return u.valueOr(site.PointBreakerClosed, 0) != 0
	}
	return u.running()
}

// availableMW is what a wind unit could give now; NaN if that is not known. It is
// never less than what the unit does give, so that no low estimate pulls the cap under that.
func (u *unit) availableMW() float64 {
	if !u.fresh {
		return math.NaN()
	}
	if !u.running() {
		return 0
	}
	return min(max(u.value(site.PointAvailableMW), u.supplyMW(), 0), u.ratedMW)
}

// deviationPU is the frequency's deviation from nominal on a live bus.
func (g *Gateway) deviationPU() float64 {
	return g.grid.frequencyHz.Value/g.site.Limits.NominalHz - 1
}

func (g *Gateway) sample() site.Sample {
	loadMW, _ := g.grid.loadMW.Get()
	return site.Sample{Time: g.now, LoadMW: loadMW, WindMW: g.grid.availableMW}
}

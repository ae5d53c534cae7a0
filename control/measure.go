package control

import (
	"math"
	"slices"

	"nadir/site"
)

// deadBusPU is the frequency deviation beyond which the bus counts as dead.
const deadBusPU = 0.2

// grid is the state of the bus, from this cycle's good values alone.
type grid struct {
	frequencyHz site.Reading
	// loadMW is the meter's value or, without one, the sum of all the units' powers.
	loadMW site.Reading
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
		default:
			allSeen = false
		}
		if u.Kind == site.KindWind {
			now.availableMW += u.availableMW()
		}
	}
	if n := len(frequencies); n > 0 {
		// The median outvotes one device that has frozen and is not yet found out.
		slices.Sort(frequencies)
		hz := (frequencies[(n-1)/2] + frequencies[n/2]) / 2
		now.frequencyHz = site.Reading{Value: hz, Quality: site.Good, Time: g.now}
		now.live = math.Abs(hz/g.site.Limits.NominalHz-1) < deadBusPU
	}
	switch {
	case meter.fresh:
		now.loadMW = meter.readings[site.PointPowerMW]
	case allSeen:
		now.loadMW = site.Reading{Value: supplyMW, Quality: site.Good, Time: g.now}
	}
	g.grid = now
}

func (u *unit) onBus() bool {
	if u.Kind == site.KindGenerator {
		return u.valueOr(site.PointBreakerClosed, 0) != 0
	}
	return u.running()
}

// availableMW is what a wind unit could give now; NaN if that is not known.
func (u *unit) availableMW() float64 {
	if !u.fresh {
		return math.NaN()
	}
	if !u.running() {
		return 0
	}
	return min(max(u.value(site.PointAvailableMW), 0), u.ratedMW)
}

// deviationPU is the frequency's deviation from nominal on a live bus.
func (g *Gateway) deviationPU() float64 {
	return g.grid.frequencyHz.Value/g.site.Limits.NominalHz - 1
}

func (g *Gateway) sample() site.Sample {
	loadMW, _ := g.grid.loadMW.Get()
	return site.Sample{Time: g.now, LoadMW: loadMW, WindMW: g.grid.availableMW}
}

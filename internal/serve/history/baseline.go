package history

import (
	"fmt"

	"nadir/internal/display"
	"nadir/site"
)

// Baseline is the baseline section of a site file: how the plant would be run
// without Nadir. Generators start in the order of the site file, and share the
// load in proportion to their greatest loads. The batteries rest.
type Baseline struct {
	// SpinningReserveMW is the spare capacity that the running generators keep. Leave out what a battery would provide.
	SpinningReserveMW float64 `json:"spinning_reserve_mw,omitempty"`
	// NPlusOne also keeps enough to carry the load without the largest running generator.
	NPlusOne bool `json:"n_plus_1,omitempty"`
	// MinUnitsOnline is the least number of running generators. It is never below security.min_units_online.
	MinUnitsOnline int `json:"min_units_online,omitempty"`
}

// Validate reports each value that is impossible for a site.
func (b Baseline) Validate(s site.Site) error {
	var checks site.Checks
	var capacityMW float64
	for _, g := range s.Generators {
		capacityMW += g.RatedMW
	}
	checks.Within("spinning_reserve_mw", b.SpinningReserveMW, 0, capacityMW)
	checks.Within("min_units_online", float64(b.MinUnitsOnline), 0, float64(len(s.Generators)))
	checks.Require(!b.NPlusOne || len(s.Generators) > 1, "n_plus_1", "needs at least two generators")
	return checks.Err()
}

// Describe says the rule in an operator's words.
func (b Baseline) Describe(s site.Site) string {
	text := display.For(s).Power.Stated(b.SpinningReserveMW) + " of spinning reserve"
	if b.NPlusOne && b.SpinningReserveMW == 0 {
		text = "N+1"
	} else if b.NPlusOne {
		text = "N+1 and " + text
	}
	if b.MinUnitsOnline > 1 {
		text += fmt.Sprintf(", with at least %d generators running", b.MinUnitsOnline)
	}
	return text
}

// fuelKgPerH is what the rule would burn, given the fuel curves of the generators
// that are available. Where their least loads exceed the net load, wind and solar give way.
func (b Baseline) fuelKgPerH(available []site.FuelCurve, minUnits int, netLoadMW float64) (kgPerH float64) {
	var capacityMW, largestMW float64
	running := 0
	for ; running < len(available); running++ {
		spareMW := capacityMW - max(0, netLoadMW)
		if b.NPlusOne {
			spareMW -= largestMW
		}
		if running >= max(minUnits, b.MinUnitsOnline) && spareMW >= b.SpinningReserveMW {
			break
		}
		capacityMW, largestMW = capacityMW+available[running].MaxMW(), max(largestMW, available[running].MaxMW())
	}
	// Those that their share would put below their least load stay there, and the others carry less.
	shareMW := func(c site.FuelCurve, share float64) float64 { return max(c.MinMW(), share*c.MaxMW()) }
	low, high := 0.0, 1.0
	for range 30 {
		var sumMW float64
		share := (low + high) / 2
		for _, c := range available[:running] {
			sumMW += shareMW(c, share)
		}
		if sumMW < netLoadMW {
			low = share
		} else {
			high = share
		}
	}
	for _, c := range available[:running] {
		kgPerH += c.KgPerH(shareMW(c, high))
	}
	return kgPerH
}

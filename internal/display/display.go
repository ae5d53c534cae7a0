// Package display writes power, energy and fuel for people to read, in units
// that fit the size of a site: a village reads kW and litres, a platform MW and tonnes.
// Files, JSON and topics stay in MW, MWh and kg.
package display

import (
	"math"
	"strconv"

	"nadir/site"
)

// smallSiteMW is the generators' total rating below which a site reads kW.
const smallSiteMW = 5

// Unit restates values that are in MW, MWh or kg.
type Unit struct {
	Name string `json:"name"`
	// Factor turns a value in MW, MWh or kg into this unit.
	Factor   float64 `json:"factor"`
	Decimals int     `json:"decimals"`
}

// Units are those that fit one site.
type Units struct {
	Power  Unit `json:"power"`  // from MW
	Energy Unit `json:"energy"` // from MWh
	Fuel   Unit `json:"fuel"`   // from kg of fuel
	Mass   Unit `json:"mass"`   // from kg, as of CO2
}

// For chooses the units of a site.
func For(s site.Site) Units {
	var ratedMW float64
	for _, g := range s.Generators {
		ratedMW += g.RatedMW
	}
	u, fuel := ForSize(ratedMW), s.Fuel.WithDefaults()
	names := map[site.FuelUnit]string{site.FuelLitre: "m³", site.FuelSm3: "kSm³"}
	if ratedMW < smallSiteMW {
		names = map[site.FuelUnit]string{site.FuelLitre: "L", site.FuelSm3: "Sm³"}
	}
	if name, byVolume := names[fuel.Unit]; byVolume {
		u.Fuel.Name, u.Fuel.Factor = name, u.Fuel.Factor/fuel.KgPerUnit
	}
	return u
}

// ForSize chooses units where only a rating or a peak is known. Fuel is then a mass.
func ForSize(mw float64) Units {
	if mw < smallSiteMW {
		kg := Unit{"kg", 1, 0}
		return Units{Power: Unit{"kW", 1000, 0}, Energy: Unit{"kWh", 1000, 0}, Fuel: kg, Mass: kg}
	}
	tonne := Unit{"t", 0.001, 1}
	return Units{Power: Unit{"MW", 1, 1}, Energy: Unit{"MWh", 1, 1}, Fuel: tonne, Mass: tonne}
}

// Finer is the same unit with one more decimal.
func (u Unit) Finer() Unit {
	u.Decimals++
	return u
}

// Measured writes a value to the precision of a test, such as "4.012 MW" or "85.25 kW".
func (u Unit) Measured(v float64) string { return u.Finer().Finer().Format(v) }

// Signed is Measured for a change, which keeps its plus.
func (u Unit) Signed(v float64) string {
	if v > 0 {
		return "+" + u.Measured(v)
	}
	return u.Measured(v)
}

// Values restates a series, as for a plot.
func (u Unit) Values(series []float64) []float64 {
	restated := make([]float64, len(series))
	for i, v := range series {
		restated[i] = v * u.Factor
	}
	return restated
}

// Number writes a value without the unit's name, as for a table. One that is not known is a dash.
func (u Unit) Number(v float64) string {
	if math.IsNaN(v) {
		return "-"
	}
	scale := math.Pow10(u.Decimals)
	return strconv.FormatFloat(math.Round(v*u.Factor*scale)/scale+0, 'f', u.Decimals, 64) // adding 0 clears the sign of -0
}

// Format writes a value with the unit's name, such as "4.0 MW" or "85 kW".
func (u Unit) Format(v float64) string { return u.Number(v) + " " + u.Name }

// Stated writes a value that a person chose, with no more digits than it needs, such as "4 MW" or "12.5 kW".
func (u Unit) Stated(v float64) string {
	return strconv.FormatFloat(math.Round(v*u.Factor*1e4)/1e4+0, 'f', -1, 64) + " " + u.Name
}

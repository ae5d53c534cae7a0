// Package optimizer schedules commitment, dispatch, droop and virtual inertia.
package optimizer

import "nadir/site"

// Problem is one scheduling problem, with a value per step in each series.
type Problem struct {
	StepMinutes   float64       `json:"step_minutes"`
	Limits        site.Limits   `json:"limits"`
	Security      site.Security `json:"security"`
	Prices        site.Prices   `json:"prices"`
	LoadMW        []float64     `json:"load_mw"`
	WindMW        []float64     `json:"wind_mw"`
	DisturbanceMW []float64     `json:"disturbance_mw"`
}

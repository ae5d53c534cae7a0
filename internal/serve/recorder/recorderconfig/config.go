// Package recorderconfig is the site file's recorder section.
package recorderconfig

import (
	"cmp"
	"slices"

	"nadir/site"
)

// Config says how fast the disturbance recorder reads, and what it keeps. The zero value has every default.
type Config struct {
	// RateHz is how often the frequency and the powers are read, from 1 to 50; 10 by default. More than the devices' own scan rate gains little.
	RateHz float64 `json:"rate_hz,omitempty"`
	// Devices names those that are read at that rate; [] is none. By default they are the
	// ones with a network address to themselves, and with no pause or workaround that marks them as slow.
	Devices *[]string `json:"devices,omitempty"`
	// BeforeS is the time that a record holds before its trigger, from 10 to 60; 15 by default.
	BeforeS float64 `json:"before_s,omitempty"`
	// AfterS is the time that it holds after the trigger, from 15 to 120; 30 by default.
	AfterS float64 `json:"after_s,omitempty"`
	// DeviationHz is the move of the frequency within five seconds that starts a record; a tenth of limits.steady_hz by default.
	DeviationHz float64 `json:"deviation_hz,omitempty"`
	// RocofHzPerS is the rate of change that starts a record; a tenth of limits.rocof_hz_per_s by default.
	RocofHzPerS float64 `json:"rocof_hz_per_s,omitempty"`
	// AddReserve makes the plans hold more reserve while the model is known to be optimistic. By
	// default that is so under the dynamic policy only; otherwise just the verdict is reduced, and the plant is run as before.
	AddReserve *bool `json:"add_reserve,omitempty"`
}

// For returns the section with a site's defaults.
func (c Config) For(s site.Site) Config {
	c.RateHz, c.BeforeS, c.AfterS = cmp.Or(c.RateHz, 10), cmp.Or(c.BeforeS, 15), cmp.Or(c.AfterS, 30)
	c.DeviationHz, c.RocofHzPerS = cmp.Or(c.DeviationHz, s.Limits.SteadyHz/10), cmp.Or(c.RocofHzPerS, s.Limits.RocofHzPerS/10)
	c.AddReserve = cmp.Or(c.AddReserve, new(s.Security.Policy == site.PolicyDynamic))
	return c
}

// Validate returns a FieldError for each impossible value, joined.
func (c Config) Validate(s site.Site) error {
	var checks site.Checks
	within := func(key string, value, least, most float64) {
		if value != 0 {
			checks.Within(key, value, least, most)
		}
	}
	within("rate_hz", c.RateHz, 1, 50)
	within("before_s", c.BeforeS, 10, 60)
	within("after_s", c.AfterS, 15, 120)
	within("deviation_hz", c.DeviationHz, 0.01, 10)
	within("rocof_hz_per_s", c.RocofHzPerS, 0.01, 50)
	for _, name := range *cmp.Or(c.Devices, new([]string)) {
		checks.Require(slices.ContainsFunc(s.Units(), func(u site.Unit) bool { return u.Name == name }), "devices", "names %q, which is not a unit of the site", name)
	}
	return checks.Err()
}

package control_test

import (
	"math"
	"sync/atomic"
	"testing"

	"nadir/control"
	"nadir/hil"
)

func TestAMismatchNarrowsTheLimitsForATrip(t *testing.T) {
	var found atomic.Pointer[control.Findings]
	found.Store(&control.Findings{})
	r := newRig(t, setup{
		loadMW: 28, windMW: 10, gateway: control.Options{Mode: control.Observe, Recorder: func() control.Findings { return *found.Load() }},
		plant: func(o *hil.Options) {
			o.Units = map[string]hil.UnitOptions{"gt1": {Online: new(true)}, "gt2": {Online: new(true)}, "gt3": {Online: new(true)}}
		},
	})
	r.run(5)
	limits, trip := r.site.Limits, r.status("gt1").Trip
	if !r.Status().Security.TripSecure || !trip.Secure {
		t.Fatalf("without a mismatch: %+v", trip)
	}
	for _, c := range []struct {
		optimism         float64
		addReserve, held bool
	}{{0.05, true, true}, {0.75, true, false}, {0.75, false, true}, {0, true, true}} {
		found.Store(&control.Findings{Mismatches: []control.Mismatch{{Unit: "gt2", Optimism: c.optimism}}, AddReserve: c.addReserve})
		r.run(15)
		s, kept := r.Status(), 1.0
		if c.addReserve {
			kept -= c.optimism
		}
		if s.Security.TripSecure != c.held || r.status("gt1").Trip.Secure != c.held {
			t.Errorf("with %+v: %+v, %+v", c, s.Security, r.status("gt1").Trip)
		}
		judged := s.Situation.Problem.Limits
		if math.Abs(judged.SteadyHz-kept*limits.SteadyHz)+math.Abs(judged.TransientHz-kept*limits.TransientHz)+math.Abs(judged.RocofHzPerS-kept*limits.RocofHzPerS) > 1e-9 || s.Limits.TransientHz != limits.TransientHz {
			t.Errorf("with %+v trips are judged against %+v, and the site's limits are %+v", c, judged, s.Limits)
		}
	}
}

package forecast

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"nadir/site"
)

func TestOutsideForecastReplacesTheMeanAndRaisesTheBound(t *testing.T) {
	samples := noisy(1, 300, unit)
	now := samples[299]
	f := trained(t, testSite(site.BoundScenario), samples)
	own := f.Predict(now)
	if err := f.Offer(Outside{Issued: now.Time, WindMW: []Value{{now.Time, 10}, {now.Time.Add(2 * step), 30}}}); err != nil {
		t.Fatal(err)
	}
	got := f.Predict(now)
	if got.WindMW[0] != 10 || got.WindMW[1] != 20 || got.LoadMW[1] != own.LoadMW[1] {
		t.Errorf("wind %v and load %v", got.WindMW, got.LoadMW)
	}
	if math.Abs(got.Fan[2].P95MW-(own.Fan[2].P95MW-20)) > 1e-9 {
		t.Errorf("the fan did not move with the mean: %+v", got.Fan[2])
	}
	for k, boundMW := range got.DisturbanceMW {
		if boundMW < 10 || boundMW < own.DisturbanceMW[k] {
			t.Errorf("step %d: %g MW does not cover the announced ramp of 10 MW", k, boundMW)
		}
	}
	// A later offer of load keeps the wind.
	if err := f.Offer(Outside{Issued: now.Time.Add(time.Second), LoadMW: []Value{{now.Time.Add(step), 44}}}); err != nil {
		t.Fatal(err)
	}
	if got := f.Predict(now); got.WindMW[1] != 20 || got.LoadMW[1] != 44 {
		t.Errorf("wind %v and load %v", got.WindMW, got.LoadMW)
	}
}

func TestOutsideForecastIsUsedOnlyWhileCurrent(t *testing.T) {
	f := New(testSite(site.BoundScenario))
	var wind []Value
	for hour := -5; hour < 100; hour++ {
		if hour < 10 || hour > 20 {
			wind = append(wind, Value{epoch.Add(time.Duration(hour) * time.Hour), 45})
		}
	}
	if err := f.Offer(Outside{Issued: epoch, WindMW: wind}); err != nil {
		t.Fatal(err)
	}
	// Before its issue, in use (held to the rating), in a hole, in use again, too old.
	for hour, wantMW := range map[time.Duration]float64{-1: 10, 0: 40, 15: 10, 47: 40, 49: 10} {
		if got := f.Predict(site.Sample{Time: epoch.Add(hour * time.Hour), LoadMW: 40, WindMW: 10}); got.WindMW[1] != wantMW {
			t.Errorf("hour %d: wind %v, want %g", hour, got.WindMW, wantMW)
		}
	}
}

func TestOfferRightAfterALongStopIsTaken(t *testing.T) {
	f, now := New(testSite(site.BoundScenario)), epoch.AddDate(0, 0, 9)
	f.Observe(site.Sample{Time: epoch, LoadMW: 40, WindMW: 10})
	if err := f.Offer(Outside{Issued: now, WindMW: []Value{{now.Add(step), 12}}}); err != nil {
		t.Fatal(err)
	}
	if got := f.Predict(site.Sample{Time: now, LoadMW: 40, WindMW: 10}); got.WindMW[1] != 12 {
		t.Errorf("wind %v", got.WindMW)
	}
}

func TestBadOffersAreRefusedWhole(t *testing.T) {
	now := site.Sample{Time: epoch, LoadMW: 40, WindMW: 10}
	one := func(mw float64) []Value { return []Value{{epoch.Add(step), mw}} }
	f := New(testSite(site.BoundScenario))
	f.Observe(now)
	if err := f.Offer(Outside{Issued: epoch, WindMW: one(12)}); err != nil {
		t.Fatal(err)
	}
	before := f.Predict(now)
	for want, offer := range map[string]Outside{
		"issued: is missing":           {WindMW: one(1)},
		"neither":                      {Issued: epoch},
		"wind_mw[0].mw: is -1":         {Issued: epoch, WindMW: one(-1)},
		"load_mw[0].mw: is NaN":        {Issued: epoch, LoadMW: one(math.NaN())},
		"load_mw[1].time: is not late": {Issued: epoch, LoadMW: append(one(1), one(2)...)},
		"the limit is 10000":           {Issued: epoch, LoadMW: make([]Value, 10001)},
		"is it in kW?":                 {Issued: epoch, LoadMW: one(41), WindMW: one(12000)},
		"lies in the future":           {Issued: epoch.Add(2 * time.Hour), WindMW: one(1)},
		"more than 48 hours ago":       {Issued: epoch.AddDate(0, 0, -3), LoadMW: one(1)},
		"older than the forecast":      {Issued: epoch.Add(-time.Hour), WindMW: one(1)},
	} {
		if err := f.Offer(offer); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if diff := cmp.Diff(before, f.Predict(now)); diff != "" {
		t.Error(diff)
	}
	closed := testSite(site.BoundScenario)
	closed.Forecast.AcceptOutside = false
	if err := New(closed).Offer(Outside{Issued: epoch, WindMW: one(12)}); err == nil {
		t.Error("a site that accepts no outside forecast took one")
	}
}

package forecast

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"nadir/site"
)

const step = 15 * time.Minute

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func testSite(bound site.Bound) site.Site {
	s := site.Default()
	s.Generators, s.Wind = []site.Generator{{RatedMW: 80}}, []site.Wind{{RatedMW: 40}}
	s.Planning.HorizonSteps = 2
	s.Forecast.Bound, s.Forecast.FixedBoundMW, s.Forecast.AcceptOutside = bound, 8, true
	return s
}

// noisy is a load of 40 MW with normal noise of the given size at each step, and a steady wind.
func noisy(seed uint64, n int, sigmaMW func(i int) float64) []site.Sample {
	random := rand.New(rand.NewPCG(seed, 0))
	samples := make([]site.Sample, n)
	for i := range samples {
		samples[i] = site.Sample{Time: epoch.Add(time.Duration(i) * step), LoadMW: 40 + sigmaMW(i)*random.NormFloat64(), WindMW: 10}
	}
	return samples
}

func unit(int) float64 { return 1 }

func trainIfDue(t testing.TB, f *Forecaster) bool {
	t.Helper()
	job, due := f.Training()
	if due {
		model, err := job(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		f.Install(model)
	}
	return due
}

func trained(t testing.TB, s site.Site, history []site.Sample) *Forecaster {
	t.Helper()
	f := New(s)
	for _, sample := range history {
		f.Observe(sample)
	}
	if !trainIfDue(t, f) {
		t.Fatal("no training is due")
	}
	return f
}

// follow runs a forecaster as the gateway does, and returns each step's forecast.
func follow(t testing.TB, s site.Site, samples []site.Sample) (out []Forecast) {
	f := New(s)
	for _, sample := range samples {
		f.Observe(sample)
		trainIfDue(t, f)
		out = append(out, f.Predict(sample))
	}
	return out
}

func TestScenarioCountIsEquation13(t *testing.T) {
	if n := scenarioCount(0.05, 1e-4, 6); n != 1020 {
		t.Errorf("got %g samples, want 1020", n)
	}
}

func TestChangingTheFutureChangesNoForecast(t *testing.T) {
	for _, bound := range []site.Bound{site.BoundScenario, site.BoundCalibrated} {
		s := testSite(bound)
		s.Forecast.MinHistorySteps = 100
		samples := noisy(1, 320, unit)
		want := follow(t, s, samples)
		// Around the first training, around a later one, and between them.
		for _, from := range []int{100, 101, 150, 196, 197} {
			changed := slices.Clone(samples[:from+1])
			changed[from].LoadMW, changed[from].WindMW = 70, 0
			got := follow(t, s, changed)
			if diff := cmp.Diff(want[:from], got[:from]); diff != "" {
				t.Fatalf("%s: a change at step %d reached an earlier forecast:\n%s", bound, from, diff)
			}
			if slices.Equal(want[from].DisturbanceMW, got[from].DisturbanceMW) {
				t.Errorf("%s: the change at step %d did not reach its own forecast", bound, from)
			}
		}
	}
}

func TestSeedDecidesTheSamples(t *testing.T) {
	history := noisy(1, 300, unit)
	predict := func(seed uint64) Forecast {
		s := testSite(site.BoundScenario)
		s.Forecast.Seed = seed
		return trained(t, s, history).Predict(history[299])
	}
	if first := predict(1); !cmp.Equal(first, predict(1)) || cmp.Equal(first, predict(2)) {
		t.Error("the forecast must change with the seed, and with nothing else")
	}
}

func TestFixedBoundUntilThereIsAModelAndFloorAfter(t *testing.T) {
	s := testSite(site.BoundScenario)
	s.Forecast.FloorMW = 3
	samples := noisy(1, 290, func(int) float64 { return 0.1 })
	forecasts := follow(t, s, samples)
	before, after := forecasts[286], forecasts[287]
	if before.Bound != site.BoundFixed || !slices.Equal(before.DisturbanceMW, []float64{8, 8}) || before.LoadMW[1] != samples[286].LoadMW {
		t.Errorf("with 287 steps of history: %+v", before)
	}
	if after.Bound != site.BoundScenario || !slices.Equal(after.DisturbanceMW, []float64{3, 3}) || after.LoadMW[0] != samples[287].LoadMW {
		t.Errorf("with 288 steps of history: %+v", after)
	}
}

func TestTrainingIsDueOnceADayOnItsOwnCopy(t *testing.T) {
	f := New(testSite(site.BoundScenario))
	samples := noisy(1, 500, unit)
	var dueAt []int
	var first func(context.Context) (*Model, error)
	for i, sample := range samples {
		f.Observe(sample)
		for range 2 {
			if job, due := f.Training(); due {
				if dueAt = append(dueAt, i); first == nil {
					first = job
				}
			}
		}
	}
	if want := []int{287, 383, 479}; !slices.Equal(dueAt, want) {
		t.Errorf("due at %v, want %v", dueAt, want)
	}
	late, err := first(t.Context())
	prompt := trained(t, testSite(site.BoundScenario), samples[:288]).model
	if err != nil || late.calmMW != prompt.calmMW {
		t.Errorf("a job that ran late saw later history (%v)", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := first(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled job gave %v", err)
	}
}

// White noise returns to its mean, so the next value is N(40, 1) wherever the last one lies.
func TestFanMatchesAKnownDistribution(t *testing.T) {
	samples := noisy(2, 3200, unit)
	f := trained(t, testSite(site.BoundScenario), samples[:3000])
	var mean [5]float64
	for _, sample := range samples[3000:] {
		f.Observe(sample)
		q := f.Predict(sample).Fan[1]
		for i, v := range []float64{q.P05MW, q.P25MW, q.MeanMW, q.P75MW, q.P95MW} {
			mean[i] += (v - 30) / 200
		}
	}
	for i, want := range []float64{-1.645, -0.674, 0, 0.674, 1.645} {
		if math.Abs(mean[i]-want) > 0.15 {
			t.Errorf("quantile %d is %.2f on average, want %.2f", i, mean[i], want)
		}
	}
}

func TestBoundFollowsCalmAndGustySpells(t *testing.T) {
	samples := noisy(3, 2200, func(i int) float64 { return []float64{0.2, 2}[i/50%2] })
	f := trained(t, testSite(site.BoundCalibrated), samples[:2000])
	var sumMW [2]float64
	for i := 2000; i < len(samples); i++ {
		f.Observe(samples[i])
		sumMW[i/50%2] += f.Predict(samples[i]).DisturbanceMW[0]
	}
	if sumMW[1] < 3*sumMW[0] {
		t.Errorf("mean bound: %.2f MW when calm, %.2f MW when gusty", sumMW[0]/100, sumMW[1]/100)
	}
}

func TestAfterTheNoiseTriplesOnlyCalibrationKeepsTheRisk(t *testing.T) {
	samples := noisy(4, 1800, func(i int) float64 { return []float64{1, 3}[min(i/600, 1)] })
	risk := func(bound site.Bound) Risk {
		f := trained(t, testSite(bound), samples[:600])
		if r := f.Risk(); r.Steps != 0 {
			t.Errorf("loading history scored %d steps", r.Steps)
		}
		f.Predict(samples[599])
		for _, sample := range samples[600:] {
			f.Observe(sample)
		}
		return f.Risk()
	}
	if r := risk(site.BoundCalibrated); r.Alarming || r.Steps != 400 || r.Exceeded < 12 || r.Exceeded > 28 {
		t.Errorf("want about 20 of 400 exceeded, got %+v", r)
	}
	if r := risk(site.BoundScenario); !r.Alarming {
		t.Errorf("want an alarm, got %+v", r)
	}
}

func TestAlarmRisesAndClears(t *testing.T) {
	// scipy.stats.binom.sf(34, 400, 0.05)
	if p := binomialTail(400, 35, 0.05); math.Abs(p-0.001103180904) > 1e-9 {
		t.Errorf("tail probability %g", p)
	}
	w := newRiskWindow(0.05)
	for i := range 1000 {
		if w.add(i%20 == 10); w.alarming {
			t.Fatalf("alarm at step %d with a rate of exactly ε", i)
		}
	}
	for range 20 {
		w.add(true)
	}
	if !w.alarming {
		t.Fatal("no alarm after 20 exceedances in a row")
	}
	for range 400 {
		w.add(false)
	}
	if w.alarming || w.exceeded != 0 {
		t.Errorf("after a clean window: %d exceeded, alarming %t", w.exceeded, w.alarming)
	}
}

func TestGapsAreNeitherScoredNorBridged(t *testing.T) {
	samples := noisy(5, 320, unit)
	f := trained(t, testSite(site.BoundScenario), samples[:300])
	f.Predict(samples[299])
	samples[301].WindMW = math.NaN()
	// 301 is unknown, 303 comes twice, 304 is skipped, and then the clock goes back.
	for _, i := range []int{300, 301, 302, 303, 303, 305, 306, 290, 291} {
		f.Observe(samples[i])
		got := f.Predict(samples[i])
		if known := i != 301; known != (got.Bound == site.BoundScenario) || known == math.IsNaN(got.WindMW[1]) || !(got.DisturbanceMW[0] > 1) {
			t.Errorf("step %d: %+v", i, got)
		}
	}
	if r := f.Risk(); r.Steps != 4 {
		t.Errorf("%d steps scored, want those that end at 300, 303, 306 and 291", r.Steps)
	}
}

func TestPredictBetweenBoundariesLeavesNoTrace(t *testing.T) {
	samples := noisy(6, 302, unit)
	a, b := trained(t, testSite(site.BoundCalibrated), samples[:300]), trained(t, testSite(site.BoundCalibrated), samples[:300])
	now := site.Sample{Time: samples[299].Time.Add(4 * time.Minute), LoadMW: 55, WindMW: 3}
	if got := a.Predict(now); got.LoadMW[0] != 55 || got.WindMW[0] != 3 || !got.Fan[2].Time.Equal(now.Time.Add(2*step)) {
		t.Errorf("got %+v", got)
	}
	a.Observe(samples[300])
	b.Observe(samples[300])
	if diff := cmp.Diff(b.Predict(samples[300]), a.Predict(samples[300])); diff != "" {
		t.Error(diff)
	}
}

func TestHistoryIsBounded(t *testing.T) {
	f := New(testSite(site.BoundScenario))
	for _, sample := range noisy(1, 30000, unit) {
		f.Observe(sample)
	}
	f.Observe(site.Sample{Time: epoch.AddDate(200, 0, 0)})
	if n := cap(f.history.values); n > 4*4032 {
		t.Errorf("history has room for %d steps", n)
	}
}

func TestTinyEpsilonTakesTheDistributionsExtreme(t *testing.T) {
	s := testSite(site.BoundScenario)
	s.Forecast.Epsilon = 1e-6
	samples := noisy(7, 300, unit)
	var worstMW float64
	for i := 1; i < len(samples); i++ {
		worstMW = max(worstMW, math.Abs(samples[i].LoadMW-samples[i-1].LoadMW))
	}
	if got, _ := trained(t, s, samples).Outlook(); math.Abs(got.ScenarioMW-worstMW) > 1e-5 {
		t.Errorf("bound %g MW, want the worst step in history, %g MW", got.ScenarioMW, worstMW)
	}
}

func TestAnyHistoryGivesAUsableForecast(t *testing.T) {
	power := rapid.OneOf(rapid.Float64Range(0, 40), rapid.SampledFrom([]float64{0, 0, 40, math.NaN(), math.Inf(1)}))
	rapid.Check(t, func(rt *rapid.T) {
		s := testSite(rapid.SampledFrom([]site.Bound{site.BoundScenario, site.BoundCalibrated}).Draw(rt, "bound"))
		s.Forecast.MinHistorySteps, s.Forecast.Epsilon, s.Planning.HorizonSteps = rapid.IntRange(0, 30).Draw(rt, "least"), 0.3, 3
		f, at := New(s), epoch
		for range rapid.IntRange(0, 60).Draw(rt, "steps") {
			at = at.Add(step * rapid.SampledFrom([]time.Duration{1, 1, 1, 1, 0, 3, -2}).Draw(rt, "jump"))
			f.Observe(site.Sample{Time: at, LoadMW: power.Draw(rt, "load"), WindMW: power.Draw(rt, "wind")})
			trainIfDue(t, f)
		}
		got := f.Predict(site.Sample{Time: at, LoadMW: 1, WindMW: 39})
		for k, q := range got.Fan[1:] {
			ordered := q.P05MW <= q.P25MW && q.P25MW <= q.P75MW && q.P75MW <= q.P95MW
			if !(ordered && got.LoadMW[k] >= 0 && got.WindMW[k] >= 0 && got.WindMW[k] <= 40 && got.DisturbanceMW[k] >= 0 && got.DisturbanceMW[k] < 2000) {
				rt.Fatalf("step %d of %+v", k, got)
			}
		}
	})
}

func TestNthAgreesWithSorting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.SliceOfN(rapid.OneOf(rapid.Float64Range(-9, 9), rapid.Just(1.0)), 1, 80).Draw(t, "values")
		n := rapid.IntRange(0, len(v)-1).Draw(t, "n")
		want := slices.Sorted(slices.Values(v))[n]
		if got := nth(v, n); got != want || slices.Max(v[:n+1]) != want || slices.Min(v[n:]) != want {
			t.Fatalf("got %g, want %g, leaving %v", got, want, v)
		}
	})
}

package control

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"nadir/optimizer/forecast"
	"nadir/site"
)

const (
	// historySteps bounds the samples that are recalled, and kept for a reload.
	historySteps = 6000
	// sampleWindow is the share of a step after its boundary in which the
	// boundary's sample may still be taken.
	sampleWindow = 0.1
)

// history feeds the forecaster and has it retrained off the loop.
type history struct {
	forecaster *forecast.Forecaster
	samples    []site.Sample
	training   chan trained
}

type trained struct {
	model *forecast.Model
	err   error
}

func (h *history) configure(was, s site.Site) {
	unchanged := was.Forecast == s.Forecast && was.WindRatedMW() == s.WindRatedMW() &&
		was.Planning.StepMinutes == s.Planning.StepMinutes && was.Planning.HorizonSteps == s.Planning.HorizonSteps
	if h.forecaster != nil && unchanged {
		return
	}
	h.restart(h.samples, s)
}

// rewind forgets the samples that a clock which was set back has put in the future.
func (h *history) rewind(now time.Time, s site.Site) {
	if future := slices.IndexFunc(h.samples, func(sample site.Sample) bool { return sample.Time.After(now) }); future >= 0 {
		h.restart(h.samples[:future], s)
	}
}

func (h *history) restart(known []site.Sample, s site.Site) {
	*h = history{forecaster: forecast.New(s)}
	for _, sample := range known {
		h.add(sample, s.Planning.Step())
	}
}

// add takes a sample if it lies on a step boundary later than the last one.
func (h *history) add(s site.Sample, step time.Duration) bool {
	if n := len(h.samples); !s.Time.Truncate(step).Equal(s.Time) || n > 0 && !s.Time.After(h.samples[n-1].Time) {
		return false
	}
	if len(h.samples) >= 2*historySteps {
		h.samples = slices.Delete(h.samples, 0, historySteps)
	}
	h.samples = append(h.samples, s)
	h.forecaster.Observe(s)
	return true
}

// recall loads the history and the generators' records from before this start.
func (g *Gateway) recall() {
	step := g.site.Planning.Step()
	samples := g.opt.History
	if g.opt.Store != nil {
		records, stored, err := g.opt.Store.Memory(g.now.Add(-historySteps * step))
		actions, actionsErr := g.opt.Store.Actions(time.Time{})
		g.recallAnnouncements(actions)
		g.recallMode(actions)
		if err = cmp.Or(err, actionsErr); err != nil {
			g.raise(codeJournal, "", Warning, "the journal could not be read, so history, the mode, announcements and minimum times begin afresh: "+err.Error())
		}
		samples = slices.Concat(samples, stored)
		for _, record := range records {
			if u := g.generator(record.Name); u != nil {
				if record.Since.After(g.now) {
					record.Since = g.now
				}
				u.record, u.failure = record, "failed before this gateway started"
			}
		}
	}
	for _, s := range samples {
		if !s.Time.After(g.now) {
			g.history.add(s, step)
		}
	}
}

func (g *Gateway) generator(name string) *unit {
	if i := slices.IndexFunc(g.generators, func(u *unit) bool { return u.Name == name }); i >= 0 {
		return g.generators[i]
	}
	return nil
}

func (g *Gateway) recordHistory(ctx context.Context) {
	h, step := &g.history, g.site.Planning.Step()
	s := g.sample()
	s.Time = g.now.Truncate(step).UTC()
	complete := !math.IsNaN(s.LoadMW + s.WindMW)
	if g.since(s.Time) <= sampleWindow*step.Seconds() && g.grid.live && (complete || !g.grid.wavering) && h.add(s, step) {
		g.emit(Event{Kind: EventSample, Sample: &StepSample{Time: s.Time, LoadMW: site.Finite(s.LoadMW), WindMW: site.Finite(s.WindMW)}})
	}
	g.train(ctx)
}

func (g *Gateway) train(ctx context.Context) {
	h := &g.history
	if h.training == nil {
		job, due := h.forecaster.Training()
		if !due {
			return
		}
		result := make(chan trained, 1)
		h.training = result
		go func() {
			model, err := job(ctx)
			result <- trained{model, err}
		}()
	}
	if !g.simulated && len(h.training) == 0 {
		return
	}
	t := <-h.training
	h.training = nil
	if t.err != nil {
		g.raise(codeTrainingFailed, "", Warning, "the forecaster could not be retrained: "+t.err.Error())
		return
	}
	h.forecaster.Install(t.model)
	if plan := g.planner.latest; plan != nil && plan.record.Bound != g.site.Forecast.Bound {
		g.planner.want("the forecaster is trained")
	}
}

// OfferForecast hands the gateway a forecast from elsewhere in its next cycle,
// and returns the reason if it is refused. Any goroutine may call it.
func (g *Gateway) OfferForecast(ctx context.Context, outside forecast.Outside) error {
	return g.request(ctx, func() error {
		if !g.site.Forecast.AcceptOutside {
			return errors.New("the site does not set forecast.accept_outside")
		}
		err := g.history.forecaster.Offer(outside)
		if err == nil {
			g.planner.soon = "an outside forecast arrived"
		}
		return err
	})
}

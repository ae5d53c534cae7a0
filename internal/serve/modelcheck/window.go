package modelcheck

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"nadir/internal/files/comtrade"
	"nadir/internal/serve/disturbance"
	"nadir/site"
)

var errTooSmall = errors.New("the event is too small to tell")

const (
	// The models run from leadS before the event, so that they are in step with the plant when it comes, until tailS after it.
	leadS, leastLeadS = 12, 4
	tailS             = 14
	// The first swing has its peak within swingS. Responses are added up until the peak, but for at least leastResponseS.
	swingS, leastResponseS = 8, 3
	// sharpS is the time within which a change of the frequency or the load counts as one event.
	sharpS = 1.5
	// The level before the event is the mean over restS, which ends guardS before the onset: devices' values differ in age.
	restS, guardS = 1, 0.3
	// trendS is the time before the event from which a unit's trend is taken.
	trendS = 6
	// liveShare of the nominal frequency is the deviation beyond which the bus counts as lost.
	liveShare = 0.2
)

// window is the part of a record around its sharpest event, without wrong readings. Its numbers are indices of samples.
type window struct {
	disturbance.Record
	first, onset, until, last int
	// sign is 1 if the frequency fell, and -1 if it rose.
	sign float64
	// units are those that were online throughout, and netLoadMW what they carried together.
	units     []unit
	netLoadMW disturbance.Series
}

func (w *window) samples(seconds float64) int { return max(1, int(math.Round(seconds/w.StepS))) }

// findWindow says in its error why a record cannot be checked.
func findWindow(s site.Site, r *disturbance.Record) (*window, error) {
	w := &window{Record: *r}
	w.FrequencyHz, w.Units = w.despiked(r.FrequencyHz, r.ReadAtS, wrongHz), slices.Clone(r.Units)
	if err := w.findEvent(); err != nil {
		return nil, err
	}
	if err := w.readOften("the frequency", r.ReadAtS); err != nil {
		return nil, err
	}
	w.netLoadMW = make(disturbance.Series, len(r.FrequencyHz))
	hasInertia := false
	for i := range w.Units {
		// A unit that trips or joins is left out, and so shows as a change of the others' load.
		u, ok := modelled(s, &w.Units[i])
		if !ok || slices.Contains(u.Online[w.first:w.last+1], 0) {
			continue
		}
		if slices.ContainsFunc(u.PowerMW[w.first:w.last+1], math.IsNaN) {
			return nil, fmt.Errorf("the power of %s was not measured throughout", u.Name)
		}
		if err := w.readOften("the power of "+u.Name, u.ReadAtS); err != nil {
			return nil, err
		}
		u.PowerMW = w.despikedPower(u)
		for k, mw := range u.PowerMW {
			w.netLoadMW[k] += mw
		}
		w.units = append(w.units, u)
		hasInertia = hasInertia || u.generator != nil || !u.battery.GridFollowing && valueOr(u.InertiaS, w.onset, 0) > 0
	}
	if !hasInertia {
		return nil, errors.New("no unit with inertia stayed online")
	}
	swingHz, _ := w.swing(w.FrequencyHz)
	err := w.renewedOften("the frequency", w.FrequencyHz, max(swingHz/10, leastSwingHz/2))
	for _, u := range w.units {
		err = cmp.Or(err, w.renewedOften("the power of "+u.Name, u.PowerMW, lackShare*math.Abs(w.stepMW())))
	}
	return w, err
}

// ratedMW is that of the units together.
func (w *window) ratedMW() (sum float64) {
	for _, u := range w.units {
		sum += u.ratedMW()
	}
	return sum
}

func (w *window) findEvent() error {
	hz, span := w.FrequencyHz, w.samples(sharpS)
	live := func(i int) bool { return math.Abs(hz[i]/w.Limits.NominalHz-1) < liveShare }
	change := func(i int) float64 {
		if !live(i) || !live(i+span) {
			return 0
		}
		return hz[i] - hz[i+span]
	}
	var sharpest float64
	for i := range len(hz) - span {
		sharpest = max(sharpest, math.Abs(change(i)))
	}
	if sharpest == 0 {
		return errors.New("the frequency did not move, or was not measured")
	}
	if low, high := comtrade.Extremes(hz); high-low < leastSwingHz {
		return errTooSmall
	}
	// A recovery may be as sharp as the dip before it, so the event is the first change that comes near the sharpest.
	from := 0
	for math.Abs(change(from)) < 0.7*sharpest {
		from++
	}
	w.sign, w.onset = math.Copysign(1, change(from)), from+span
	for w.onset > from && w.sign*(hz[from]-hz[w.onset]) > 0.1*sharpest {
		w.onset--
	}
	for w.first = w.onset; w.first > max(0, w.onset-w.samples(leadS)) && live(w.first-1); {
		w.first--
	}
	for w.last = w.onset; w.last < min(len(hz)-1, w.onset+w.samples(tailS)) && live(w.last+1); {
		w.last++
	}
	if w.onset-w.first < w.samples(leastLeadS) || w.last-w.onset < w.samples(leastResponseS) {
		return errors.New("the frequency was not measured for long enough before and after the event")
	}
	_, peak := w.swing(hz)
	w.until = max(peak, w.onset+w.samples(leastResponseS))
	return nil
}

func mean(s []float64) (sum float64) {
	for _, v := range s {
		sum += v
	}
	return sum / float64(len(s))
}

// initial is a series' level as the window begins.
func (w *window) initial(s disturbance.Series) float64 {
	return mean(s[w.first : w.first+w.samples(restS/2.0)])
}

// before is a series' level just before the event.
func (w *window) before(s disturbance.Series) float64 {
	end := w.onset - w.samples(guardS)
	return mean(s[end-w.samples(restS) : end])
}

// response is the mean change of a power against the event.
func (w *window) response(mw disturbance.Series) float64 {
	return w.sign * (mean(mw[w.onset+1:w.until+1]) - w.before(mw))
}

// swing returns how far a frequency went in the event's direction, and the sample at which it first came near that.
func (w *window) swing(hz disturbance.Series) (sizeHz float64, at int) {
	restHz, during := w.before(hz), hz[w.onset:min(w.last, w.onset+w.samples(swingS))+1]
	for _, v := range during {
		sizeHz = max(sizeHz, w.sign*(restHz-v))
	}
	return sizeHz, w.onset + max(0, slices.IndexFunc(during, func(v float64) bool { return w.sign*(restHz-v) >= 0.95*sizeHz }))
}

// aligned moves a model's series to the measured level before the event.
func (w *window) aligned(model, measured disturbance.Series) disturbance.Series {
	offset := w.before(measured) - w.before(model)
	for i := range model {
		model[i] += offset
	}
	return model
}

// detrended is aligned, and also gives the model the drift that the unit had against it before the event,
// as one has that is on its way to a setpoint. That drift is taken to go on while the responses are compared.
func (w *window) detrended(model, measured disturbance.Series) disturbance.Series {
	end := w.onset - w.samples(guardS)
	half := min(w.samples(trendS), end-w.first) / 2
	gap := func(from int) float64 { return mean(measured[from:from+half]) - mean(model[from:from+half]) }
	perSample := (gap(end-half) - gap(end-2*half)) / float64(half)
	for i := range model {
		model[i] += perSample * float64(min(i, w.until))
	}
	return w.aligned(model, measured)
}

// wander is the most that a model strays from the measurement, second by second, in the time before the
// event that is as long as the response. It stands for noise and for whatever else moves the unit.
func (w *window) wander(model, measured disturbance.Series) (most float64) {
	n, end := w.samples(restS), w.onset-w.samples(guardS)
	for i := max(w.first, end-n-(w.until-w.onset)); i+n <= end; i++ {
		most = max(most, math.Abs(mean(model[i:i+n])-mean(measured[i:i+n])))
	}
	return most
}

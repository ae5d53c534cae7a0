package optimizer

import (
	"cmp"
	"math"
	"slices"
)

// This file chooses droop and inertia under the dynamic policy.

// tuning is a droop for each generator, and a droop and an inertia for each battery.
type tuning struct {
	generatorsPct []float64
	batteriesPct  []*float64
	inertiasS     []float64
	// softened means that stability keeps the batteries below their stiffest settings.
	softened bool
	fallback bool
}

// stiffest is the most that a battery may be given, or what it has if it takes no commands.
func (b *Battery) stiffest() (droopPct *float64, inertiaS float64) {
	if b.Fixed != nil {
		return b.Fixed.DroopPct, b.Fixed.InertiaS
	}
	return &b.DroopMinPct, b.InertiaMaxS
}

// fallbackDroopPct is the fall-back droop within the permitted range, or the softest if there is none.
func (g *Generator) fallbackDroopPct() float64 {
	return min(max(cmp.Or(g.FallbackDroopPct, g.DroopMaxPct), g.DroopMinPct), g.softestDroopPct())
}

func (p *Problem) fallbackTuning() tuning {
	t := tuning{fallback: true}
	for i := range p.Generators {
		t.generatorsPct = append(t.generatorsPct, p.Generators[i].fallbackDroopPct())
	}
	for _, b := range p.batteries() {
		var droopPct *float64
		if b.FallbackDroopPct > 0 {
			droopPct = new(max(b.FallbackDroopPct, b.DroopMinPct))
		}
		t.batteriesPct, t.inertiasS = append(t.batteriesPct, droopPct), append(t.inertiasS, min(b.FallbackInertiaS, b.InertiaMaxS))
	}
	return t
}

// capped is the stiffest tuning in which the batteries that could add to a swing
// have at least a droop, which may be infinite, and at most a lagging inertia.
func (p *Problem) capped(generatorsPct []float64, droopPct, inertiaS float64) tuning {
	t := tuning{generatorsPct: generatorsPct}
	for _, b := range p.batteries() {
		ownPct, ownS := b.stiffest()
		if b.softens() && droopPct > *ownPct {
			if ownPct, t.softened = &droopPct, true; math.IsInf(droopPct, 1) {
				ownPct = nil
			}
		}
		if b.softens() && b.GridFollowing && inertiaS < ownS {
			ownS, t.softened = inertiaS, true
		}
		t.batteriesPct, t.inertiasS = append(t.batteriesPct, ownPct), append(t.inertiasS, ownS)
	}
	return t
}

// apply gives a tuning to the running units that take commands.
func (t tuning) apply(p *Problem, s *Step) {
	for i := range s.Generators {
		if set := &s.Generators[i]; set.Online && p.Generators[i].Fixed == nil {
			set.DroopPct = new(t.generatorsPct[i])
		}
	}
	for j, b := range p.batteries() {
		if set := s.battery(j); b.Fixed == nil {
			set.DroopPct, set.InertiaS = copied(t.batteriesPct[j]), t.inertiasS[j]
		}
	}
}

// tuner finds the tunings that are worth trying for each commitment, and remembers them.
type tuner struct {
	p *Problem
	// governors holds the stiffest permitted droops and, if they differ, the stiffest that are stable on their own.
	governors [][]float64
	known     map[uint64][]tuning
}

// choices lists the tunings for a step's commitment. There is at least one.
func (t *tuner) choices(s *Step) []tuning {
	p := t.p
	if t.known == nil {
		t.known = map[uint64][]tuning{}
		permitted, stable := make([]float64, len(p.Generators)), make([]float64, len(p.Generators))
		for i := range p.Generators {
			permitted[i] = p.Generators[i].DroopMinPct
			if twin := slices.IndexFunc(p.Generators[:i], func(g Generator) bool { return g.Fixed == nil && twins(&g, &p.Generators[i]) }); twin >= 0 {
				stable[i] = stable[twin]
			} else {
				stable[i], _ = p.stableDroops(&p.Generators[i])
			}
		}
		t.governors = slices.CompactFunc([][]float64{permitted, stable}, slices.Equal)
	}
	var commitment uint64
	for i, g := range s.Generators {
		if g.Online && !p.passive() {
			commitment |= 1 << i
		}
	}
	if t.known[commitment] == nil {
		t.known[commitment] = t.search(s.clone())
	}
	return t.known[commitment]
}

const (
	// inertiaGrid is the ratio between the inertias that are tried, down to leastInertiaS and then none.
	inertiaGrid   = math.Sqrt2
	leastInertiaS = 0.5
	// softestBatteryPct is the droop beyond which a battery is as good as without one.
	softestBatteryPct = 64
)

func (t *tuner) search(s Step) []tuning {
	p := t.p
	if p.passive() {
		return []tuning{p.capped(t.governors[0], 0, math.Inf(1))}
	}
	var found []tuning
	for _, generatorsPct := range t.governors {
		found = append(found, t.frontier(&s, generatorsPct)...)
	}
	fallback := p.fallbackTuning()
	fallback.apply(p, &s)
	if p.stable(&s, 1) || found == nil && !p.oscillates(&s) {
		return append(found, fallback)
	}
	if found == nil {
		found = append(found, p.capped(t.governors[len(t.governors)-1], math.Inf(1), 0))
	}
	return found
}

// frontier lists the stable tunings in which less inertia allows a stiffer battery droop.
func (t *tuner) frontier(s *Step, generatorsPct []float64) (found []tuning) {
	p := t.p
	stiffestPct, mostS := math.Inf(1), 0.0
	for _, b := range p.batteries() {
		if b.softens() {
			stiffestPct = min(stiffestPct, b.DroopMinPct)
		}
		if b.softens() && b.GridFollowing {
			mostS = max(mostS, b.InertiaMaxS)
		}
	}
	bestPct := math.NaN()
	for inertiaS := mostS; ; {
		stableAt := func(droopPct float64) bool {
			p.capped(generatorsPct, droopPct, inertiaS).apply(p, s)
			return p.prudent(s)
		}
		droopPct, ok := stiffestStable(stiffestPct, bestPct, stableAt)
		if ok {
			found, bestPct = append(found, p.capped(generatorsPct, droopPct, inertiaS)), droopPct
		}
		if inertiaS == 0 || bestPct == stiffestPct || !ok && found != nil {
			return found
		}
		if inertiaS = 1 / softer(1/inertiaS, inertiaGrid); inertiaS < leastInertiaS {
			inertiaS = 0
		}
	}
}

// stiffestStable returns the stiffest droop on the grid, from stiffestPct on, that is stable. If
// belowPct is a number, it must be stiffer than that. It may be infinite, which is no droop.
func stiffestStable(stiffestPct, belowPct float64, stableAt func(float64) bool) (float64, bool) {
	failedPct, pct := 0.0, stiffestPct
	for !stableAt(pct) {
		if failedPct = pct; math.IsInf(pct, 1) || pct*droopGrid >= belowPct*(1-1e-9) {
			return 0, false
		}
		if pct = softer(pct, 2); pct > softestBatteryPct {
			pct = math.Inf(1)
		}
		if pct >= belowPct*(1-1e-9) && !math.IsInf(belowPct, 1) {
			pct = belowPct / droopGrid
		} else if pct >= belowPct {
			return 0, false
		}
	}
	for failedPct > 0 && !math.IsInf(pct, 1) {
		middle := softer(math.Sqrt(failedPct*pct)/droopGrid, droopGrid)
		if middle <= failedPct*(1+1e-9) {
			middle = softer(failedPct, droopGrid)
		}
		if middle >= pct*(1-1e-9) {
			break
		}
		if stableAt(middle) {
			pct = middle
		} else {
			failedPct = middle
		}
	}
	return pct, true
}

// tuned gives a step a tuning, and returns its plant.
func (p *Problem) tuned(steps []Step, k int, t tuning) *operatingPoint {
	t.apply(p, &steps[k])
	at := p.operatingPoint(&steps[k], p.socBefore(steps, k))
	at.softened = t.softened
	return at
}

// worstUsage is the most of any limit that a step's events take up, less what it reports as unsecured.
// It stops once that has passed enough.
func (at *operatingPoint) worstUsage(k int, enough float64) (worst float64) {
	short := at.step.shortfall()
	for e := range at.p.events(k, at.step) {
		if worst = max(worst, at.usage(e, (e.mw-*short.of(e))*(1+safetyMargin))); worst > enough {
			break
		}
	}
	return worst
}

// tune gives step k the first tuning that holds its events, or else the one that comes
// nearest, and returns what that one fails.
func (t *tuner) tune(steps []Step, k int) (*operatingPoint, []failure) {
	p, s := t.p, &steps[k]
	choices := t.choices(s)
	best, least := 0, math.Inf(1)
	for i := 0; i < len(choices) && len(choices) > 1; i++ {
		at := p.tuned(steps, k, choices[i])
		usage := at.worstUsage(k, least)
		if usage <= 1 {
			// The next step is likely to be served by the same one.
			choices[0], choices[i] = choices[i], choices[0]
			return at, nil
		}
		if usage < least {
			best, least = i, usage
		}
	}
	at, short := p.tuned(steps, k, choices[best]), s.shortfall()
	return at, p.failuresOf(k, s, func(e event) float64 { return *short.of(e) },
		func(e event, needMW float64) float64 {
			heldMW, _ := at.heldMW(e, needMW)
			return heldMW
		})
}

// stiffen gives each step, of the tunings that meet its needs, the one that holds the
// largest steps and the shallowest dip after a trip, and if any can, no less each way than the fall-back settings. It
// reports whether there was any choice.
func (t *tuner) stiffen(steps []Step) (chose bool) {
	p := t.p
	for k := range steps {
		choices := t.choices(&steps[k])
		if len(choices) == 1 {
			continue
		}
		chose = true
		var least Assessment
		if i := slices.IndexFunc(choices, func(c tuning) bool { return c.fallback }); i >= 0 {
			least = p.tuned(slices.Concat(steps[:k], []Step{steps[k].clone()}), k, choices[i]).assess()
		}
		planned := steps[k].clone()
		best, bestScore := -1, math.Inf(-1)
		for i, c := range choices {
			at, a := p.tuned(steps, k, c), least
			if !c.fallback {
				a = at.assess()
			}
			score := math.Log(a.RiseMW+noiseMW) + math.Log(a.FallMW+noiseMW) - 2*math.Log(at.tripDip()+noiseMW)
			if a.RiseMW < least.RiseMW*(1-capacityTol) || a.FallMW < least.FallMW*(1-capacityTol) {
				score -= 1000
			}
			if score > bestScore && at.meets(k, a) {
				best, bestScore = i, score
			}
		}
		if steps[k] = planned; best >= 0 {
			choices[best].apply(p, &steps[k])
		}
	}
	return chose
}

// tripDip is the share of the transient limit that the frequency falls by if the most loaded generator trips.
func (at *operatingPoint) tripDip() float64 {
	e := event{way: rising, tripped: noTrip}
	for i, g := range at.step.Generators {
		if g.Online && g.PowerMW > e.mw {
			e.mw, e.tripped = g.PowerMW, i
		}
	}
	s, _ := at.p.meet(at.without(e.tripped), e, e.mw)
	return s.nadir
}

// meets reports whether a plant that holds what is assessed meets a step's needs, less what it reports as unsecured.
func (at *operatingPoint) meets(k int, a Assessment) bool {
	short := at.step.shortfall()
	for e := range at.p.events(k, at.step) {
		needMW, heldMW := e.mw-*short.of(e), map[direction]float64{rising: a.RiseMW, falling: a.FallMW}[e.way]
		if e.tripped == noTrip && heldMW < needMW*(1+safetyMargin/2) || e.tripped != noTrip && !at.holds(e, needMW*(1+safetyMargin/2)) {
			return false
		}
	}
	return true
}

package optimizer

import (
	"slices"
	"strconv"
	"strings"

	"nadir/site"
)

// tight is the share of a limit from which it counts as binding.
const tight = 0.99

// explain adds the predicted response and the binding constraints to each step.
func (p *Problem) explain(steps []Step) {
	for k := range steps {
		s := &steps[k]
		s.Binding = p.shortcomings(s)
		s.Binding = append(s.Binding, p.whyUnitsRun(steps, k)...)
		if p.Security.Frequency {
			p.explainSecurity(k, s)
		}
		if why := p.whyBatteryLimited(steps, k); why != "" {
			s.Binding = append(s.Binding, why)
		}
		if s.CurtailMW > 0 {
			s.Binding = append(s.Binding, p.whyCurtailed(s))
		}
		if len(s.Binding) == 0 {
			s.Binding = []string{"no limit binds: cost alone sets this step"}
		}
	}
}

func megawatts(mw float64) string {
	if mw < 0.005 {
		return "under 0.01 MW"
	}
	return strconv.FormatFloat(mw, 'f', 2, 64) + " MW"
}

func (p *Problem) shortcomings(s *Step) []string {
	var words []string
	for _, alarm := range [...]struct {
		mw   float64
		what string
	}{
		{s.ShedMW, " of load cannot be supplied"},
		{s.SurplusMW, " of generation has nowhere to go"},
		{s.DumpMW, " goes to the load bank"},
		{s.UnsecuredMW, " of the disturbance is not secured"},
	} {
		if alarm.mw > 0 {
			words = append(words, megawatts(alarm.mw)+alarm.what)
		}
	}
	if s.MissingUnits > 0 {
		words = append(words, "fewer generators run than the "+strconv.Itoa(p.Security.MinUnitsOnline)+" required")
	}
	return words
}

// motive is why a generator runs in a step.
type motive struct {
	starts bool
	why    string
}

// whyUnitsRun has a sentence for each motive, naming the generators that share it.
func (p *Problem) whyUnitsRun(steps []Step, k int) []string {
	var motives []motive
	var names [][]string
	for i, set := range steps[k].Generators {
		if !set.Online {
			continue
		}
		m := p.whyOnline(steps, k, i)
		at := slices.Index(motives, m)
		if at < 0 {
			at, motives, names = len(motives), append(motives, m), append(names, nil)
		}
		names[at] = append(names[at], set.Name)
	}
	sentences := make([]string, len(motives))
	for i, m := range motives {
		last := len(names[i]) - 1
		who, one, many := names[i][last], " stays on ", " stay on "
		if m.starts {
			one, many = " starts ", " start "
		}
		if sentences[i] = who + one + m.why; last > 0 {
			sentences[i] = strings.Join(names[i][:last], ", ") + " and " + who + many + m.why
		}
	}
	return sentences
}

// whyOnline finds a running generator's motive, by what would be lacking without it.
func (p *Problem) whyOnline(steps []Step, k, i int) motive {
	g := &p.Generators[i]
	since := k // the first step of this run
	for since > 0 && steps[since-1].Generators[i].Online {
		since--
	}
	started := since > 0 || !g.wasOnline()
	starts := started && since == k
	switch need := p.neededFor(k, &steps[k], i); {
	case g.Fixed != nil:
		return motive{false, "at fixed settings, out of Nadir's command"}
	case g.MustRun:
		return motive{starts, "as must-run"}
	case need != "":
		return motive{starts, need}
	case g.DueStep != nil && k >= *g.DueStep:
		return motive{starts, "after a start that is already under way"}
	case g.duty(k) == dutyOn, started && k > since && k < since+g.MinUpSteps:
		return motive{starts, "for the minimum run time"}
	}
	for later := k + 1; later < len(steps) && steps[later].Generators[i].Online; later++ {
		if p.neededFor(later, &steps[later], i) != "" {
			return motive{starts, "to be ready for step " + strconv.Itoa(later)}
		}
	}
	return motive{starts, "because that costs least"}
}

// neededFor names the first thing that the other units could not provide in a
// step, even at their best. It is empty if there is none.
func (p *Problem) neededFor(k int, s *Step, without int) string {
	var others int
	var capacity, damping, inertia float64
	for i, set := range s.Generators {
		if g := &p.Generators[i]; set.Online && i != without {
			least, most := g.powerRange()
			others++
			capacity += most
			damping += min((most-least)/2, p.dampingReserve(g.RatedMW, &g.DroopMinPct))
			inertia += p.inertiaReserve(g.RatedMW, g.InertiaS)
		}
	}
	spare := capacity + p.WindMW[k] - p.LoadMW[k]
	batteryDamping, _ := p.countedReserves(s.Battery)
	if b := p.Battery; b != nil {
		spare += max(0, s.Battery.PowerMW)
		inertia += min(p.inertiaReserve(b.RatedMW, b.InertiaMaxS), b.limitMW()-max(0, s.Battery.PowerMW)-batteryDamping)
	}
	switch {
	case spare < -noiseMW:
		return "to carry the load"
	case others < p.Security.MinUnitsOnline:
		return "because at least " + strconv.Itoa(p.Security.MinUnitsOnline) + " must run"
	case !p.Security.Frequency:
		return ""
	case inertia < p.DisturbanceMW[k]:
		return "for inertia"
	case p.steadyShare()*(min(damping, spare)+batteryDamping) < p.DisturbanceMW[k]:
		return "for damping reserve"
	case p.trips() && others > 0:
		return "so that a trip can be survived"
	case p.verifies() && !p.holdsAtBest(k, s, without):
		return "to hold the nadir"
	}
	return ""
}

// holdsAtBest simulates a step without one generator, and with the others at
// the stiffest droop that their range backs.
func (p *Problem) holdsAtBest(k int, s *Step, without int) bool {
	best := Step{Generators: slices.Clone(s.Generators), Battery: s.Battery}
	for i := range best.Generators {
		g := &p.Generators[i]
		least, most := g.powerRange()
		best.Generators[i].PowerMW = (least + most) / 2
		best.Generators[i].DroopPct = new(max(g.DroopMinPct, site.DroopPct(g.RatedMW, (most-least)/2/p.Limits.TransientPU())))
	}
	return p.strain(p.island(&best, without), p.DisturbanceMW[k], false).worst() <= 1
}

// explainSecurity simulates a step's events, and names the limits that they reach.
func (p *Problem) explainSecurity(k int, s *Step) {
	var all strain
	var named []string
	for e := range p.events(k, s) {
		if e.mw <= 0 {
			continue
		}
		at := p.strain(p.island(s, e.tripped), e.mw, e.tripped == noTrip)
		if e.tripped != noTrip && p.TripMargin > 0 { // the prediction is for the real loss
			all = all.with(p.strain(p.island(s, e.tripped), s.Generators[e.tripped].PowerMW, false))
		} else {
			all = all.with(at)
		}
		cause := "a step of " + megawatts(e.mw)
		if e.tripped != noTrip {
			cause = "a trip of " + p.Generators[e.tripped].Name
		}
		r := p.counted(s, e.tripped)
		name := func(words string) {
			if !slices.Contains(named, words) {
				named = append(named, words)
				s.Binding = append(s.Binding, words+cause)
			}
		}
		limit := func(share float64, reserve, which string) {
			if share > 1 && s.UnsecuredMW > 0 {
				name(reserve + " too low for the " + which + " limit after ")
			} else if share >= tight {
				name(reserve + " set by the " + which + " limit after ")
			}
		}
		limit(e.mw/(p.steadyShare()*r.damping+noiseMW), "damping is", "steady-state")
		if !p.verifies() {
			limit(e.mw/(r.inertia+noiseMW), "inertia is", "RoCoF")
			if s.UnsecuredMW == 0 && at.worst() > 1+safetyMargin {
				name("not verified: in simulation the frequency leaves its limits after ")
			}
			continue
		}
		limit(max(e.mw/(r.inertia+noiseMW), at.rocof), "inertia is", "RoCoF")
		if at.nadir >= at.zenith {
			limit(at.nadir, "inertia and fast damping are", "nadir")
		} else {
			limit(at.zenith, "inertia and fast damping are", "zenith")
		}
	}
	s.Response = new(p.response(all))
}

func (p *Problem) whyBatteryLimited(steps []Step, k int) string {
	b, s := p.Battery, steps[k].Battery
	if b == nil {
		return ""
	}
	before := b.SOC
	if k > 0 {
		before = steps[k-1].Battery.SOC
	}
	damping, inertia := p.countedReserves(s)
	perDamping, perInertia := p.drawPerMW()
	const edge = 1e-6
	switch {
	case b.Fixed != nil:
		return b.label() + " cannot be commanded and stays as it is"
	case s.SOC < b.SOCMin-edge || s.SOC > b.SOCMax+edge:
		return b.label() + " is outside its band of charge"
	case max(s.PowerMW, -s.PowerMW)+s.ReserveMW >= b.limitMW()-edge:
		return b.label() + " is at its power rating"
	case p.Security.Frequency && perDamping*damping+perInertia*inertia >= p.drawAllowed(before*b.CapacityMWh, s.SOC*b.CapacityMWh)-edge:
		return "the reserve of " + b.label() + " is limited by its stored energy"
	case s.SOC <= b.SOCMin+edge:
		return b.label() + " is at its least charge"
	case s.SOC >= b.SOCMax-edge:
		return b.label() + " is at its greatest charge"
	}
	return ""
}

func (p *Problem) whyCurtailed(s *Step) string {
	words := megawatts(s.CurtailMW) + " of wind is curtailed"
	switch {
	case slices.ContainsFunc(s.Generators, func(g GeneratorStep) bool { return g.ReserveMW > 0 }):
		return words + " to leave the generators room to lower their power"
	case slices.ContainsFunc(s.Generators, func(g GeneratorStep) bool { return g.Online }):
		return words + " to keep the generators at their least load"
	}
	return words + " because nothing can take it"
}

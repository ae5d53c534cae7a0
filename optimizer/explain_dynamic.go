package optimizer

import (
	"slices"

	"nadir/internal/physics/swing"
)

// explainNeeds is explainSecurity for the dynamic policy.
func (p *Problem) explainNeeds(k int, at *operatingPoint) {
	s := at.step
	var all severity
	var named []string
	for e := range p.events(k, s) {
		if e.mw <= 0 {
			continue
		}
		planned, predicted := p.predict(at.without(e.tripped), s, e)
		all = all.with(predicted)
		restMW, why := at.restingMW(e)
		limit := "the steady-state limit"
		switch share := planned.worst(); {
		case e.mw >= tight*restMW && why == littleEnergy:
			limit = "the stored energy"
		case e.mw >= tight*restMW:
		case share < tight:
			continue
		case share == planned.rocof:
			limit = "the RoCoF limit"
		case share == planned.zenith:
			limit = "the zenith limit"
		default:
			limit = "the nadir limit"
		}
		words := "the room to raise power is set by "
		if e.way == falling {
			words = "the room to lower power is set by "
		}
		if short := s.shortfall(); *short.of(e) > 0 {
			words = "the plant falls short of "
		}
		if words += limit + " after "; e.tripped == noTrip || !slices.Contains(named, words) {
			named, s.Binding = append(named, words), append(s.Binding, words+p.cause(e))
		}
	}
	s.Response = new(p.response(all))
	generators := at.without(noTrip).Responders[:len(s.Generators)]
	if p.batteryCount() > 0 && s.CurtailMW == 0 && s.ShedMW == 0 && !slices.ContainsFunc(generators, func(r swing.Responder) bool { return r.UpMW > noiseMW }) {
		s.Binding = append(s.Binding, "no generator has room to raise power, so a rise of the load falls to the battery")
	}
	for j, b := range p.batteries() {
		if droopPct, inertiaS := b.stiffest(); !sameDroop(droopPct, s.battery(j).DroopPct) || inertiaS != s.battery(j).InertiaS {
			s.Binding = append(s.Binding, "the droop and inertia of "+b.label()+" are limited by stability")
		}
	}
}

// neededAgainst is neededFor under the dynamic policy: it hands a generator's
// power to the others, by their room, and names the first need that is then not met.
func (p *Problem) neededAgainst(k int, s *Step, without int) string {
	rest := s.clone()
	rest.Generators[without] = GeneratorStep{}
	is := p.island(&rest, noTrip)
	var roomMW float64
	for i := range rest.Generators {
		roomMW += is.Responders[i].UpMW
	}
	movedMW := s.Generators[without].PowerMW
	for i := range rest.Generators {
		rest.Generators[i].PowerMW += is.Responders[i].UpMW * min(1, movedMW/max(noiseMW, roomMW))
	}
	// What they cannot take has to come out of the curtailment, and then from the batteries.
	leftMW := max(0, movedMW-roomMW)
	rest.CurtailMW, leftMW = max(0, rest.CurtailMW-leftMW), max(0, leftMW-rest.CurtailMW)
	for j := range p.batteries() {
		takenMW := min(leftMW, is.Responders[len(rest.Generators)+j].UpMW)
		rest.battery(j).PowerMW, leftMW = rest.battery(j).PowerMW+takenMW, leftMW-takenMW
	}
	at := p.operatingPoint(&rest, nil)
	for e := range p.events(k, &rest) {
		switch restMW, _ := at.restingMW(e); {
		case e.tripped == noTrip && e.way == rising && e.mw > restMW:
			return "for spinning reserve against " + p.cause(e)
		case at.holds(e, e.mw):
		case e.tripped != noTrip:
			return "so that a trip can be survived"
		default:
			return "to hold the frequency through " + p.cause(e)
		}
	}
	if reserveMW := p.disturbance(k).SpinningMW; at.spinningMW() < reserveMW {
		return "for " + p.power(reserveMW) + " of spinning reserve"
	}
	return ""
}

// laterNeed reports whether a generator runs to the end of a plan, and is valued for doing so.
func (p *Problem) laterNeed(steps []Step, i int) bool {
	last := &steps[len(steps)-1]
	if !p.dynamic() || !last.Generators[i].Online {
		return false
	}
	for _, f := range p.families() {
		if slices.Contains(f.members, i) {
			return f.values[f.running(last)-1] > 0
		}
	}
	return false
}

// curtailsForRise reports whether a step's curtailment lowers the bound of a rise that only just holds.
func (p *Problem) curtailsForRise(k int, s *Step) bool {
	rise := p.disturbance(k).Rise
	e := event{rise.At(s.CurtailMW), rising, noTrip}
	return e.mw < rise.At(0) && !p.operatingPoint(s, nil).holds(e, e.mw/tight)
}

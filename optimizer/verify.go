package optimizer

import (
	"slices"
	"strconv"

	"nadir/internal/physics/swing"
)

const (
	// safetyMargin is how much larger than asked a simulated step is, so that a
	// plan also holds in a simulator with a coarser integration. It is about
	// 2 mHz at a limit of 1.5 Hz.
	safetyMargin = 0.0015
	// cutMargin is what a cut aims for. Its lead over safetyMargin lets a few cuts be enough.
	cutMargin = 0.0025
	// nudge is the share of the step by which a reserve is changed to see what it is worth.
	nudge = 0.002
)

// failure is an event that a step does not hold in simulation.
type failure struct {
	event
	k      int
	heldMW float64 // what it does hold
}

// failures simulates each step, less what it reports as unsecured.
func (p *Problem) failures(steps []Step) []failure {
	var found []failure
	for k := range steps {
		s := &steps[k]
		found = append(found, p.failuresOf(k, s, func(event) float64 { return s.UnsecuredMW },
			func(e event, needMW float64) float64 {
				heldMW, _ := p.capacity(p.island(s, e.tripped), e, needMW)
				return heldMW
			})...)
	}
	return found
}

// failuresOf lists the events of step k that are not held, each less its unsecured part. Of the trips it lists only the worst.
func (p *Problem) failuresOf(k int, s *Step, unsecuredMW func(event) float64, heldMW func(e event, needMW float64) float64) []failure {
	var found []failure
	var worstTrip failure
	for e := range p.events(k, s) {
		needMW := (e.mw - unsecuredMW(e)) * (1 + safetyMargin)
		if needMW <= noiseMW {
			continue
		}
		switch f := (failure{e, k, heldMW(e, needMW)}); {
		case f.heldMW == needMW:
		case e.tripped == noTrip:
			found = append(found, f)
		case f.shortMW() > worstTrip.shortMW():
			worstTrip = f
		}
	}
	if worstTrip.mw > 0 {
		found = append(found, worstTrip)
	}
	return found
}

func (f failure) shortMW() float64 { return f.mw - f.heldMW/(1+safetyMargin) }

// settleShortfall sets a step's UnsecuredMW to what it really lacks. A solver's
// own figure may be too low before the last cut, and too high after it.
func (p *Problem) settleShortfall(k int, s *Step) {
	var short float64
	for e := range p.events(k, s) {
		held := min(e.mw, p.counted(s, e.tripped).withstands(p, e.tripped))
		if p.verifies() && held > 0 {
			simulated, _ := p.capacity(p.island(s, e.tripped), e, held*(1+safetyMargin))
			held = simulated / (1 + safetyMargin)
		}
		if p.oscillates(s) {
			held = 0
		}
		short = max(short, e.mw-held)
	}
	s.UnsecuredMW = denoised(short)
}

// addCut adds a constraint that excludes the settings that failed in simulation.
//
// Scaling every inertia and damping scales the step that the plant holds by as
// much, so the plane that touches that capacity at the failed settings passes
// through the origin. Its slopes say what each kind of reserve is worth there,
// and the solver is left to buy the cheapest mix.
func (m *model) addCut(s *Step, f failure) {
	var sheddingMW float64
	if f.tripped != noTrip && m.p.LoadShedding != nil {
		// Shedding does not scale with the reserves, so it counts for what it adds here.
		unaidedMW, _ := m.p.capacity(m.p.island(s, f.tripped), event{way: rising, tripped: noTrip}, f.heldMW)
		sheddingMW, f.heldMW = (f.heldMW-unaidedMW)/(1+cutMargin), unaidedMW
	}
	w, estimate := m.marginalSlopes(s, f)
	w.sheddingMW = sheddingMW
	scale := 0.0
	if estimate > 0 {
		scale = f.heldMW / estimate / (1 + cutMargin)
	}
	w.rotating *= scale
	for _, list := range [][]float64{w.damping, w.batteryDamping, w.batteryInertia} {
		for i := range list {
			list[i] *= scale
		}
	}
	stem := "cut" + strconv.Itoa(len(m.Rows))
	if f.tripped == noTrip {
		m.secureStep(stem, f.k, w)
	} else {
		m.secureTrips(stem, f.k, w)
	}
}

// blend is a plant by its kinds of reserve, in MW.
type blend struct {
	// amounts holds the rotating inertia, each battery's damping and inertia, and the damping of each kind of governor.
	amounts   []float64
	governors []governorKind
}

// governorKind is the generators that answer alike. A plain lag needs no count, since it has no size of its own.
type governorKind struct {
	model swing.Responder
	count float64
}

// marginalSlopes returns how much each kind of reserve eases a failure, in any
// common unit, and the sum of that over the reserves that the step has.
func (m *model) marginalSlopes(s *Step, f failure) (w slopes, estimate float64) {
	p := m.p
	b := blend{amounts: make([]float64, 1)}
	for j, battery := range p.batteries() {
		damping, inertia := p.countedReserves(battery, s.battery(j))
		b.amounts = append(b.amounts, damping, inertia)
	}
	firstGovernor, kindOf := len(b.amounts), make([]int, len(m.pools))
	for i := range m.pools {
		o := &m.pools[i]
		model := o.model(p.Limits.NominalHz)
		if model.PI.KpMW == 0 {
			model.MachineMWs = 0
		}
		kind := slices.IndexFunc(b.governors, func(k governorKind) bool { return k.model == model })
		if kind < 0 {
			kind, b.governors, b.amounts = len(b.governors), append(b.governors, governorKind{model: model}), append(b.amounts, 0)
		}
		kindOf[i] = firstGovernor + kind
		for _, g := range o.members {
			if s.Generators[g].Online && g != f.tripped {
				b.amounts[0] += o.inertiaReserve
				b.amounts[kindOf[i]] += s.Generators[g].ReserveMW
				b.governors[kind].count++
			}
		}
	}

	eased := make([]float64, len(b.amounts))
	base := p.severity(b.island(p), f.heldMW, rising).worst()
	for kind, amount := range b.amounts {
		b.amounts[kind] += nudge * f.heldMW
		eased[kind] = max(0, base-p.severity(b.island(p), f.heldMW, rising).worst())
		b.amounts[kind] = amount
		// So small a slope would only spoil the row's scaling.
		if eased[kind] < 1e-4*nudge*base {
			eased[kind] = 0
		}
		estimate += eased[kind] * amount
	}
	w = slopes{rotating: eased[0]}
	for j := range p.batteries() {
		w.batteryDamping, w.batteryInertia = append(w.batteryDamping, eased[1+2*j]), append(w.batteryInertia, eased[2+2*j])
	}
	for _, kind := range kindOf {
		w.damping = append(w.damping, eased[kind])
	}
	return w, estimate
}

// ampleMW is room that no step uses up.
const ampleMW = maxMW * maxGenerators

// island is the blend as a plant whose units never reach a limit.
func (b blend) island(p *Problem) swing.Island {
	perDamping, perInertia := p.Limits.TransientPU(), p.Limits.RocofPUPerS()
	is := swing.Island{InertiaMWs: b.amounts[0] / perInertia}
	for i, kind := range b.governors {
		r := kind.model.Times(max(1, kind.count))
		if kind.count == 0 {
			r.MachineMWs, r.PI.Isochronous = 0, false
		}
		is.InertiaMWs = max(0, is.InertiaMWs-r.MachineMWs)
		is.Responders = append(is.Responders, r.With(b.amounts[1+2*p.batteryCount()+i]/perDamping, 0, ampleMW, ampleMW))
	}
	for j, battery := range p.batteries() {
		is.Responders = append(is.Responders,
			battery.model(p.Limits.NominalHz).With(b.amounts[1+2*j]/perDamping, b.amounts[2+2*j]/perInertia, ampleMW, ampleMW))
	}
	return is
}

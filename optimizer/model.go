package optimizer

import (
	"math"

	"nadir/optimizer/internal/milp"
)

// model is a problem as a mixed-integer program. Damping and inertia appear as
// the power reserve that they need, in MW, which keeps coefficients near 1.
type model struct {
	milp.Model
	p     *Problem
	pools []pool
	steps []stepVars
	row   milp.Expr // work space for the row being built
}

// stepVars holds one step's variables. An expression is nil where the problem
// has no such quantity.
type stepVars struct {
	pools   []poolVars
	battery batteryVars

	curtail, dump, shed, surplus, unsecured, missing milp.Expr
}

// newModel builds the program, with identical generators pooled or one by one.
func newModel(p *Problem, pooled bool) *model {
	m := &model{p: p, pools: newPools(p, pooled), steps: make([]stepVars, p.steps()), row: make(milp.Expr, 0, 64)}
	m.Columns = make([]milp.Column, 0, p.steps()*(12+5*len(m.pools)))
	m.Rows = make([]milp.Row, 0, p.steps()*(14+6*len(m.pools)))
	for k := range m.steps {
		m.steps[k].pools = make([]poolVars, len(m.pools))
		for i := range m.pools {
			m.addPool(i, k)
		}
		if p.Battery != nil {
			m.addBattery(k)
		}
		m.addBalance(k)
		m.addLeastUnits(k)
		if p.Security.Frequency {
			m.addSecurity(k)
		}
	}
	return m
}

// expr starts a row. It is valid until the next call.
func (m *model) expr() milp.Expr { return m.row[:0] }

// amount adds a variable from 0 to most with a price per hour, or nothing if most is 0.
func (m *model) amount(stem string, k int, most, pricePerH float64) milp.Expr {
	if most <= 0 {
		return nil
	}
	return milp.Of(m.Continuous(milp.Name{Stem: stem, Step: k}, 0, most, m.p.hours()*pricePerH))
}

func (m *model) addBalance(k int) {
	p, s := m.p, &m.steps[k]
	// The most that can be left over, and the most that can be lacking beyond the load.
	over, drawn := p.WindMW[k], 0.0
	for i := range m.pools {
		o := &m.pools[i]
		over += float64(len(o.members)) * max(0, o.mostMW)
		drawn -= min(0, o.leastMW)
	}
	if b := p.Battery; b != nil {
		over += b.limitMW()
		if b.Fixed != nil {
			drawn -= min(0, m.Columns[s.battery.discharge].Lo-m.Columns[s.battery.charge].Lo)
		}
	}
	dumpMax := over
	if p.DumpMaxMW != nil {
		dumpMax = min(over, *p.DumpMaxMW)
	}
	s.curtail = m.amount("curtail", k, p.curtailableMW(k), p.Prices.CurtailPerMWh)
	s.dump = m.amount("dump", k, dumpMax, p.Prices.DumpPerMWh)
	s.surplus = m.amount("surplus", k, over-dumpMax, p.surplusPrice())
	s.shed = m.amount("shed", k, p.LoadMW[k]+drawn, p.Prices.ShedPerMWh)

	row := m.expr().AddExpr(1, s.shed).AddExpr(-1, s.curtail).AddExpr(-1, s.dump).AddExpr(-1, s.surplus)
	for i := range s.pools {
		for _, v := range s.pools[i].pieces {
			row = row.AddExpr(1, v.power)
		}
	}
	if p.Battery != nil {
		row = row.Add(1, s.battery.discharge).Add(-1, s.battery.charge)
	}
	m.Equal(milp.Name{Stem: "balance", Step: k}, row, p.LoadMW[k]-p.WindMW[k])
}

func (m *model) addLeastUnits(k int) {
	least := float64(m.p.Security.MinUnitsOnline)
	if least == 0 {
		return
	}
	m.steps[k].missing = m.amount("missing", k, least, m.p.Prices.MissingUnitPerH)
	row := m.expr().AddExpr(1, m.steps[k].missing)
	for _, v := range m.steps[k].pools {
		row = row.Add(1, v.online)
	}
	m.AtLeast(milp.Name{Stem: "least_units", Step: k}, row, least)
}

// worth is a linear estimate of the step that a plant withstands: the MW that
// it gains for each MW of each kind of reserve.
type worth struct {
	rotating       float64   // the generators' inertia
	damping        []float64 // by pool; nil for none
	batteryDamping float64
	batteryInertia float64
}

func (m *model) addSecurity(k int) {
	p := m.p
	largest, lightest := p.DisturbanceMW[k], math.Inf(1)
	steady := worth{damping: make([]float64, len(m.pools)), batteryDamping: p.steadyShare()}
	for i := range m.pools {
		o := &m.pools[i]
		steady.damping[i] = p.steadyShare()
		if p.trips() {
			largest = max(largest, (1+p.TripMargin)*o.mostMW)
		}
		if o.inertiaReserve > 0 {
			lightest = min(lightest, o.inertiaReserve)
		}
	}
	m.steps[k].unsecured = m.amount("unsecured", k, largest, p.Prices.UnsecuredPerMWh)
	require := func(stem string, w worth) {
		m.secureStep(stem, k, w)
		if p.trips() {
			m.secureTrips(stem, k, w)
		}
	}
	require("steady", steady)
	require("rocof", worth{rotating: 1, batteryInertia: 1})
	if p.verifies() && p.Battery != nil && p.Battery.GridFollowing {
		// Such a battery needs a machine to follow: any one will do, and none secures nothing.
		require("spinning", worth{rotating: largest / lightest})
	}
}

// withstood is the estimate for a whole step's plant, plus what is left unsecured.
func (m *model) withstood(k int, w worth) milp.Expr {
	s := &m.steps[k]
	row := m.expr().AddExpr(1, s.unsecured).
		AddExpr(w.batteryDamping, s.battery.damping).AddExpr(w.batteryInertia, s.battery.inertia)
	for i := range s.pools {
		row = row.Add(w.rotating*m.pools[i].inertiaReserve, s.pools[i].online)
		if w.damping != nil {
			for _, v := range s.pools[i].pieces {
				row = row.AddExpr(w.damping[i], v.reserve)
			}
		}
	}
	return row
}

// secureStep requires the plant to withstand the step's disturbance.
func (m *model) secureStep(stem string, k int, w worth) {
	if mw := m.p.DisturbanceMW[k]; mw > 0 {
		m.AtLeast(milp.Name{Stem: stem, Step: k}, m.withstood(k, w), mw)
	}
}

// secureTrips requires what is left after any one trip to withstand the loss.
func (m *model) secureTrips(stem string, k int, w worth) {
	for i := range m.pools {
		for _, v := range m.steps[k].pools[i].pieces {
			row := m.withstood(k, w).AddExpr(-1-m.p.TripMargin, v.onePower).AddExpr(-w.rotating*m.pools[i].inertiaReserve, v.anyOnline)
			if w.damping != nil {
				row = row.AddExpr(-w.damping[i], v.oneReserve)
			}
			m.AtLeast(milp.Name{Stem: stem + "_trip", Owner: v.owner, Step: k}, row, 0)
		}
	}
}

package optimizer

import "nadir/optimizer/internal/milp"

// batteryVars holds the battery's variables in one step.
type batteryVars struct {
	charge, discharge milp.Var
	stored            milp.Var  // at the end of the step
	damping, inertia  milp.Expr // the reserve for each
}

func (m *model) addBattery(k int) {
	p, b, v := m.p, m.p.Battery, &m.steps[k].battery
	name := func(stem string) milp.Name { return milp.Name{Stem: stem, Step: k} }
	h := p.hours()
	// The stored energy's worth is charged on the flows that change it.
	drain, fill := h/b.DischargeEfficiency, h*b.ChargeEfficiency
	v.discharge = m.Continuous(name("discharge"), 0, b.limitMW(), h*b.WearPerMWh+drain*p.Prices.StoredEnergyPerMWh)
	v.charge = m.Continuous(name("charge"), 0, b.limitMW(), -fill*p.Prices.StoredEnergyPerMWh)
	floor, ceiling := b.band()
	v.stored = m.Continuous(name("stored"), floor, ceiling, 0)

	row := m.expr().Add(1, v.stored).Add(drain, v.discharge).Add(-fill, v.charge)
	if k == 0 {
		m.Equal(name("energy"), row, b.SOC*b.CapacityMWh)
	} else {
		m.Equal(name("energy"), row.Add(-1, m.steps[k-1].battery.stored), 0)
	}
	if least := b.SOCMin * b.CapacityMWh; floor < least {
		below := m.amount("below_band", k, least-floor, p.Prices.SOCOutsidePerMWhH)
		m.AtLeast(name("soc_min"), m.expr().Add(1, v.stored).AddExpr(1, below), least)
	}
	if most := b.SOCMax * b.CapacityMWh; ceiling > most {
		above := m.amount("above_band", k, ceiling-most, p.Prices.SOCOutsidePerMWhH)
		m.AtMost(name("soc_max"), m.expr().Add(1, v.stored).AddExpr(-1, above), most)
	}
	if b.Fixed != nil {
		m.addFixedBattery(k)
		return
	}
	discharging := m.Integer(name("discharging"), 0, 1)
	m.AtMost(name("only_discharge"), m.expr().Add(1, v.discharge).Add(-b.limitMW(), discharging), 0)
	m.AtMost(name("only_charge"), m.expr().Add(1, v.charge).Add(b.limitMW(), discharging), b.limitMW())
	if p.Security.Frequency {
		v.damping = m.amount("battery_damping", k, min(b.limitMW(), p.dampingReserve(b.RatedMW, &b.DroopMinPct)), p.Prices.BatteryReservePerMWh)
		v.inertia = m.amount("battery_inertia", k, min(b.limitMW(), p.inertiaReserve(b.RatedMW, b.InertiaMaxS)), p.Prices.BatteryReservePerMWh)
	}
	// One of the flows is 0, so their sum may stand for each, and makes the relaxation tighter.
	m.AtMost(name("rating"), m.expr().Add(1, v.discharge).Add(1, v.charge).AddExpr(1, v.damping).AddExpr(1, v.inertia), b.limitMW())
	if p.Security.Frequency && p.Security.EnergyBound {
		m.addEnergyBound(k)
	}
}

// addEnergyBound keeps the energy that frequency service may draw within a
// share of what is stored, and within the limits at both ends of the step.
func (m *model) addEnergyBound(k int) {
	p, b, v := m.p, m.p.Battery, &m.steps[k].battery
	name := func(stem string) milp.Name { return milp.Name{Stem: stem, Step: k} }
	perDamping, perInertia := p.drawPerMW()
	draw := func(times float64) milp.Expr {
		return m.expr().AddExpr(times*perDamping, v.damping).AddExpr(times*perInertia, v.inertia)
	}
	floor, ceiling := b.serviceBand()
	loss := -1 / b.DischargeEfficiency
	m.AtMost(name("energy_share"), draw(1).Add(-p.Security.Lambda, v.stored), 0)
	m.AtMost(name("ceiling_after"), draw(1).Add(1, v.stored), ceiling)
	m.AtLeast(name("floor_after"), draw(loss).Add(1, v.stored), floor)
	if k == 0 {
		m.AtMost(name("ceiling_before"), draw(1), ceiling-b.SOC*b.CapacityMWh)
		m.AtLeast(name("floor_before"), draw(loss), floor-b.SOC*b.CapacityMWh)
		return
	}
	before := m.steps[k-1].battery.stored
	m.AtMost(name("ceiling_before"), draw(1).Add(1, before), ceiling)
	m.AtLeast(name("floor_before"), draw(loss).Add(1, before), floor)
}

// addFixedBattery pins the flows and the reserves of a battery that cannot be commanded.
func (m *model) addFixedBattery(k int) {
	p, b, v := m.p, m.p.Battery, &m.steps[k].battery
	var before, power float64
	after := b.SOC * b.CapacityMWh
	for range k + 1 {
		before, power = after, b.fixedPower(after, p.hours())
		after = b.after(before, power, p.hours())
	}
	pin := func(v milp.Var, value float64) { m.Columns[v].Lo, m.Columns[v].Hi = value, value }
	pin(v.discharge, max(0, power))
	pin(v.charge, max(0, -power))
	if !p.Security.Frequency {
		return
	}
	damping, inertia := p.dampingReserve(b.RatedMW, b.Fixed.DroopPct), p.inertiaReserve(b.RatedMW, b.Fixed.InertiaS)
	share := p.backedShare(damping, inertia, b.limitMW()-max(power, -power), p.drawAllowed(before, after))
	reserve := func(stem string, mw float64) milp.Expr {
		e := m.amount(stem, k, mw, p.Prices.BatteryReservePerMWh)
		if e != nil {
			pin(e[0].Var, mw)
		}
		return e
	}
	v.damping, v.inertia = reserve("battery_damping", share*damping), reserve("battery_inertia", share*inertia)
}

package control

import (
	"math"
	"math/rand/v2"
	"time"

	"nadir/site"
)

// unit is what the loop knows of one unit and its device.
type unit struct {
	site.Unit
	ratedMW    float64
	device     Device
	info       map[site.Point]site.PointInfo
	pointUnits map[site.Point]string
	required   []site.Point
	described  bool

	link
	suspicion
	writer
	heartbeat
	// remainderMW is the part of the last move that was too small to write.
	remainderMW float64
	// goalMW is where the secondary loop is taking the unit's power.
	goalMW float64

	// limitMW is the greatest power of a generator or, either way, a battery.
	limitMW float64
	limitAt time.Time
	// astray says how the unit has failed to follow its settings, until an operator acknowledges that.
	astray      string
	astraySince time.Time

	// For generators only.
	index  int
	spec   site.Generator
	record UnitRecord
	// tracked is false until the unit's state has been seen once.
	tracked bool
	// failure says why the unit is in StateFailed.
	failure string
	// acknowledged means that an operator has seen the failure.
	acknowledged bool
	// faulted means that the unit reports a failure while its breaker is closed.
	faulted bool
	// droppedAt is when the unit last went down without the gateway's command.
	droppedAt time.Time
	// stopAsked means that run = 0 was sent in the present state, whether or not it was confirmed.
	stopAsked bool
}

func newUnit(id site.Unit, now time.Time) *unit {
	need := id.Kind.Required()
	return &unit{
		Unit:      id,
		required:  append(need.Read, need.Write...),
		link:      link{freshAt: now},
		writer:    writer{held: map[site.Point]sentValue{}, sent: map[site.Point]sentValue{}, failures: map[site.Point]int{}},
		heartbeat: heartbeat{beat: 1 + rand.IntN(maxBeat)},
		record:    UnitRecord{Name: id.Name, Duty: DutyAuto},
	}
}

func (u *unit) attach(d Device, ratedMW float64) {
	u.device, u.ratedMW, u.inFlight = d, ratedMW, nil
	u.described, u.limitAt = false, time.Time{}
	u.describe()
	clear(u.sent)
}

// describe asks the driver for its points. A driver may know their ranges only
// once the device has answered, so it is asked again each time that the link comes up.
func (u *unit) describe() {
	u.info, u.pointUnits = map[site.Point]site.PointInfo{}, map[site.Point]string{}
	for _, p := range u.device.Points() {
		u.info[p.Name], u.pointUnits[p.Name] = p, p.Unit
	}
}

func (u *unit) has(p site.Point) bool {
	_, ok := u.info[p]
	return ok
}

// canWrite reports whether a point can be written and read back.
func (u *unit) canWrite(p site.Point) bool { return u.info[p].Writable && !u.info[p].WriteOnly }

// get returns a point's present value: for a setting, the last one polled or
// read back. It gives false for any value that is not good and fresh.
func (u *unit) get(p site.Point) (float64, bool) {
	if !u.fresh {
		return math.NaN(), false
	}
	if v, ok := u.held[p]; ok {
		return v.value, true
	}
	return u.readings[p].Get()
}

// value is get for a required point of a unit that is known to be fresh.
func (u *unit) value(p site.Point) float64 {
	v, _ := u.get(p)
	return v
}

func (u *unit) valueOr(p site.Point, otherwise float64) float64 {
	if v, ok := u.get(p); ok {
		return v
	}
	return otherwise
}

func (u *unit) isRemote() bool {
	return !u.has(site.PointRemote) || u.valueOr(site.PointRemote, 0) != 0
}

// commandable reports whether a plan may count on the unit for changes.
func (u *unit) commandable() bool {
	return u.fresh && u.Kind != site.KindMeter && u.isRemote() && !u.benched && u.astray == "" && !u.faulted
}

// state is a generator's tracked state, or what another device reports.
func (u *unit) state() site.UnitState {
	if u.Kind == site.KindGenerator {
		return u.record.State
	}
	if v, ok := u.readings[site.PointState].Get(); ok && v >= 0 && v <= float64(site.StateFailed) {
		return site.UnitState(v)
	}
	if u.fresh && !u.has(site.PointState) {
		return site.StateOnline
	}
	return site.StateOff
}

// running reports whether the unit is seen to be on the bus and staying there.
func (u *unit) running() bool { return u.fresh && u.state() == site.StateOnline }

// steerable reports whether the unit's power can be moved in this cycle.
func (u *unit) steerable() bool { return u.running() && u.commandable() && !u.failedThisCycle }

// supplyMW is the measured power that a fresh unit gives to the bus.
func (u *unit) supplyMW() float64 {
	switch u.Kind {
	case site.KindMeter:
		return 0
	case site.KindLoadBank:
		return -u.value(site.PointPowerMW)
	}
	return u.value(site.PointPowerMW)
}

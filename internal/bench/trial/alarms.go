package trial

import (
	"sync"

	"nadir/control"
	"nadir/internal/bench/scenario"
	"nadir/site"
)

// alarms keeps the bench's alarms and, as a control.Observer, the gateway's.
type alarms struct {
	mu     sync.Mutex
	spells []Alarm
	// active gives the place in spells of each alarm that is active.
	active map[string]int
}

func (a *alarms) set(id string, active bool, atS float64, message string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch i, was := a.active[id]; {
	case active && !was:
		a.active[id] = len(a.spells)
		a.spells = append(a.spells, Alarm{ID: id, Message: message, AtS: atS})
	case was && !active:
		a.spells[i].ClearedAtS = new(atS)
		delete(a.active, id)
	}
}

func (a *alarms) list() []Alarm {
	a.mu.Lock()
	defer a.mu.Unlock()
	return append([]Alarm{}, a.spells...)
}

// watch raises and clears the bench's own alarms. Devices start in fall-back,
// which is no alarm until a gateway has had graceS to take them over.
func (a *alarms) watch(s *state, graceS float64) {
	atS := runTimeS(s.Time)
	a.set(scenario.AlarmBlackout, s.Blackout, atS, "the frequency collapsed, and every generator tripped")
	a.set(scenario.AlarmShedding, s.ShedMW > 0, atS, "load is shed")
	for i := range s.Units {
		u := &s.Units[i]
		a.set(scenario.AlarmFailed+":"+u.Name, u.State == site.StateFailed, atS, "it has tripped or failed to start")
		a.set(scenario.AlarmFallback+":"+u.Name, u.InFallback && atS >= graceS, atS, "it hears no heartbeat, and falls back")
	}
}

// Event notes the gateway's alarms.
func (a *alarms) Event(e control.Event) {
	if e.Alarm != nil {
		a.set(e.Alarm.ID, e.Alarm.Active, runTimeS(e.Time), e.Alarm.Message)
	}
}

// Cycle does nothing.
func (a *alarms) Cycle(control.Status) {}

package control

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"nadir/site"
)

// clearAfterS is how long an alarm's condition must be gone before it clears, so that it does not chatter.
const clearAfterS = 15

type alarm struct {
	Alarm
	raisedAt time.Time
}

func alarmID(code, unit string) string {
	if unit == "" {
		return code
	}
	return code + ":" + unit
}

func (g *Gateway) alarm(id string) *alarm {
	if i := slices.IndexFunc(g.alarms, func(a *alarm) bool { return a.ID == id }); i >= 0 {
		return g.alarms[i]
	}
	return nil
}

// raise states that a condition holds in this cycle. The alarm clears by itself
// when raise is no longer called for it.
func (g *Gateway) raise(code, unit string, severity Severity, message string) {
	id := alarmID(code, unit)
	a := g.alarm(id)
	if a == nil {
		a = &alarm{}
		g.alarms = append(g.alarms, a)
	}
	a.raisedAt, a.Message = g.now, message
	if a.Active && (a.Severity == severity || a.Severity == Critical) {
		return
	}
	a.Alarm = Alarm{ID: id, Code: code, Unit: unit, Severity: severity, Message: message, Since: g.now.UTC(), Active: true}
	level := slog.LevelWarn
	if severity == Critical {
		level = slog.LevelError
	}
	g.opt.Log.Log(context.Background(), level, "alarm", "id", id, "message", message)
	g.emitAlarm(a)
}

// sweepAlarms clears alarms whose condition has gone. They stay listed until acknowledged.
func (g *Gateway) sweepAlarms() {
	for _, a := range g.alarms {
		if a.Active && g.since(a.raisedAt) >= clearAfterS {
			a.Active = false
			g.opt.Log.Info("alarm cleared", "id", a.ID)
			g.emitAlarm(a)
		}
	}
	g.alarms = slices.DeleteFunc(g.alarms, func(a *alarm) bool { return !a.Active && a.AcknowledgedBy != "" })
}

func (g *Gateway) acknowledge(id, by string) error {
	a := g.alarm(id)
	if a == nil {
		return fmt.Errorf("there is no alarm %q", id)
	}
	a.AcknowledgedBy = by
	g.emitAlarm(a)
	if u := g.generator(a.Unit); u != nil && a.Code == codeUnitFailed {
		u.acknowledged = u.record.State == site.StateFailed
	}
	if i := slices.IndexFunc(g.units, func(u *unit) bool { return u.Name == a.Unit }); i >= 0 && a.Code == codeNotFollowing {
		// The alarm ends here, so that it is a new one if the unit goes astray again.
		g.units[i].astray, a.raisedAt = "", time.Time{}
	}
	return nil
}

func (g *Gateway) emitAlarm(a *alarm) {
	copied := a.Alarm
	g.emit(Event{Kind: EventAlarm, Alarm: &copied})
}

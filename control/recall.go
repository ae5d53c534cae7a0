package control

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"nadir/control/internal/alarm"
	"nadir/control/internal/asset"
	"nadir/control/internal/planning"
	"nadir/control/internal/supervise"
)

// recall takes up what the last gateway left: the history, the generators'
// records, the operators' standing orders and the alarms.
func (g *Gateway) recall() {
	now, samples := g.plant.Now, g.opt.History
	if store := g.opt.Store; store != nil {
		records, stored, err := store.Memory(now.Add(-planning.HistoryIntervals * g.plant.Site.Planning.Step()))
		samples = slices.Concat(samples, stored)
		g.recallUnits(records)
		actions, actionsErr := store.Actions(time.Time{})
		g.recallActions(actions, actionsErr)
		if err = cmp.Or(err, g.recallAlarms()); err != nil {
			g.raise(alarm.Warning(alarm.Journal, "", "the journal could not be read, so history, alarms and minimum times begin afresh: %v", err))
		}
	}
	for _, s := range samples {
		if !s.Time.After(now) {
			g.planner.History.Add(s)
		}
	}
}

func (g *Gateway) recallUnits(records []UnitRecord) {
	for _, r := range records {
		if u, ok := g.plant.Unit(r.Name).(*asset.Generator); ok {
			if r.Since.After(g.plant.Now) {
				r.Since = g.plant.Now
			}
			u.State, u.Since, u.Duty, u.Failure = r.State, r.Since, asset.Duty(r.Duty), "failed before this gateway started"
			g.recorded[r.Name] = recordOf(u)
		}
	}
}

// recallActions restores the announcements, and keeps to a mode more cautious than
// the one asked for if an operator chose it last, or may have: a crash must not
// put a gateway that was backed out in control again.
func (g *Gateway) recallActions(actions []Action, unknown error) {
	caution := map[Mode]int{Observe: 2, Advise: 1}
	for _, a := range actions {
		switch {
		case a.Refused != "":
		case a.Kind == ActionAnnounce && a.Announcement != nil:
			g.planner.Announcements = append(g.planner.Announcements, planning.Announcement(*a.Announcement))
		case a.Kind == ActionWithdraw:
			g.planner.Announcements.Drop(a.AnnouncementID)
		case a.Kind == ActionSetMode && caution[a.Mode] > caution[g.mode]:
			g.overruledBy = &a
		case a.Kind == ActionSetMode:
			g.overruledBy = nil
		}
	}
	g.planner.Announcements.Expire(g.plant.Now)
	switch g.modeUnknown = unknown; {
	case g.opt.ForceMode:
	case unknown != nil:
		g.enterMode(Observe)
	case g.overruledBy != nil:
		g.enterMode(g.overruledBy.Mode)
	}
}

func (g *Gateway) recallAlarms() error {
	store, keeps := g.opt.Store.(interface{ Alarms() ([]Alarm, error) })
	if !keeps {
		return nil
	}
	alarms, err := store.Alarms()
	for _, a := range alarms {
		g.alarms.Restore(g.plant.Now, alarm.Alarm{
			Condition: alarm.Condition{Code: a.Code, Unit: a.Unit, Critical: a.Severity == Critical, Message: a.Message, Value: a.Worst},
			Since:     a.Since, Active: a.Active, AcknowledgedBy: a.AcknowledgedBy,
		})
		if a.Active {
			g.resumeLimits(a)
		}
	}
	return err
}

// resumeLimits takes up again what a standing alarm had limited, so that a restart is no reset.
func (g *Gateway) resumeLimits(a Alarm) {
	unit := g.plant.Unit(a.Unit)
	generator, isGenerator := unit.(*asset.Generator)
	switch {
	case a.Code == alarm.LoadLost && a.Worst != nil:
		g.lostLoad.Resume(*a.Worst, a.Since)
	case a.Code == alarm.ShortOfSetpoint && a.Worst != nil && isGenerator:
		generator.SetCeiling(*a.Worst)
	case a.Code == alarm.NotFollowing && unit != nil:
		unit.Base().NotFollowing = a.Unit + " did not follow its settings before this gateway started"
	case a.Code == alarm.Oscillation && unit != nil:
		supervise.Resume(unit)
	}
}

func (g *Gateway) reportStart() {
	reason := "started"
	switch a := g.overruledBy; {
	case g.opt.ForceMode && (a != nil || g.modeUnknown != nil):
		g.modeUnknown = nil
		g.recordAction(Action{Kind: ActionSetMode, By: "start-up", Mode: g.mode}, nil)
	case g.modeUnknown != nil:
		reason = "started in observe mode, since the operator's last choice is unknown"
	case a != nil:
		reason = fmt.Sprintf("started in %s mode, not %s, since %s chose that last", a.Mode, g.opt.Mode, a.By)
	}
	g.emitState(reason)
}

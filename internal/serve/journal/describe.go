package journal

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"nadir/control"
	"nadir/site"
)

// description is an event in an operator's words.
type description struct {
	unit, by string
	planID   int64
	summary  string
}

func describe(e control.Event) description {
	switch {
	case e.Write != nil:
		return description{e.Write.Device, e.Write.By, e.Write.PlanID, describeWrite(e.Write)}
	case e.Plan != nil:
		return description{planID: e.Plan.ID, summary: describePlan(e.Plan)}
	case e.Alarm != nil:
		return description{unit: e.Alarm.Unit, summary: describeAlarm(e.Alarm)}
	case e.Action != nil:
		return description{e.Action.Unit, e.Action.By, e.Action.PlanID, describeAction(e.Action)}
	case e.State != nil:
		return description{summary: because(fmt.Sprintf("%s, in %s mode", e.State.State, e.State.Mode), e.State.Reason)}
	case e.Unit != nil:
		return description{unit: e.Unit.Name, summary: fmt.Sprintf("%s, duty %s", e.Unit.State, e.Unit.Duty)}
	case e.Sample != nil:
		summary := fmt.Sprintf("load %s MW, wind %s MW", shown(e.Sample.LoadMW, "?"), shown(e.Sample.WindMW, "?"))
		if e.Sample.SolarMW != nil {
			summary += ", solar " + shown(e.Sample.SolarMW, "") + " MW"
		}
		return description{summary: summary}
	}
	return description{}
}

func because(what, reason string) string {
	if reason == "" {
		return what
	}
	return what + ": " + reason
}

// shown drops the noise that scaling a register leaves in the last digits.
func shown(v *float64, absent string) string {
	switch {
	case v == nil:
		return absent
	case *v == math.Trunc(*v):
		return strconv.FormatFloat(*v, 'f', 0, 64)
	}
	return strconv.FormatFloat(*v, 'g', 7, 64)
}

func describeWrite(w *control.Write) string {
	absent := "?"
	if w.Point == site.PointDroopPct {
		absent = "none"
	}
	what := fmt.Sprintf("%s %s -> %s, ", w.Point, shown(w.Old, absent), shown(w.New, absent))
	switch w.Result {
	case control.WritePending:
		what += "PENDING, no outcome on record"
	case control.WriteMismatch:
		what += "READ BACK AS " + shown(w.ReadBack, absent)
	case control.WriteFailed:
		what += "FAILED"
	default:
		what += string(w.Result)
	}
	if w.Error != "" {
		what += " (" + w.Error + ")"
	}
	return because(what, w.Reason)
}

func describePlan(p *control.PlanRecord) string {
	what := fmt.Sprintf("%d %s", p.ID, p.Source)
	if len(p.Plan.Steps) > 0 {
		var online []string
		for _, g := range p.Plan.Steps[0].Generators {
			if g.Online {
				online = append(online, g.Name)
			}
		}
		what += fmt.Sprintf(", cost %.0f, online [%s]", p.Plan.Cost, strings.Join(online, " "))
	}
	return because(what, p.Reason)
}

func describeAlarm(a *control.Alarm) string {
	state := "cleared"
	if a.Active {
		state = "active"
	}
	if a.AcknowledgedBy != "" {
		state += ", acknowledged by " + a.AcknowledgedBy
	}
	return because(fmt.Sprintf("%s %s, %s", a.Severity, a.Code, state), a.Message)
}

func describeAction(a *control.Action) string {
	what := string(a.Kind)
	switch n := a.Announcement; {
	case a.AlarmID != "":
		what += " " + a.AlarmID
	case a.Kind == control.ActionSetMode:
		what += " " + string(a.Mode)
	case a.Kind == control.ActionSetDuty:
		what += " " + string(a.Duty)
	case a.Kind == control.ActionApprove:
		what += fmt.Sprintf(" plan %d", a.PlanID)
	case a.Kind == control.ActionWithdraw:
		what += fmt.Sprintf(" announcement %d", a.AnnouncementID)
	case n != nil:
		what += fmt.Sprintf(" %s, %g MW from %s until %s", n.Label, n.StepMW, n.From.UTC().Format(time.DateTime), n.Until.UTC().Format(time.DateTime))
	}
	if a.Refused != "" {
		what += ", REFUSED: " + a.Refused
	}
	return what
}

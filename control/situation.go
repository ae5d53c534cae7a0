package control

import (
	"fmt"
	"math"

	"nadir/site"
)

// deratingShare is the change in a unit's limit, as a share of its rating, that calls for a new plan.
const deratingShare = 0.01

// situation is what a plan took for granted of each unit, in the order of Gateway.units.
type situation []standing

type standing struct {
	seen, commandable bool
	state             site.UnitState
	duty              Duty
	maxMW             float64
}

func (u *unit) standing() standing {
	s := standing{seen: u.fresh, commandable: u.commandable(), duty: u.record.Duty}
	if u.fresh {
		s.state = u.state()
	}
	if (u.Kind == site.KindGenerator || u.Kind == site.KindBattery) && u.fresh {
		s.maxMW = u.limitMW
	}
	return s
}

func (g *Gateway) situation() situation {
	s := make(situation, len(g.units))
	for i, u := range g.units {
		s[i] = u.standing()
	}
	return s
}

// lostSince reports whether a unit that a plan took to be running no longer is.
func (g *Gateway) lostSince(assumed situation) bool {
	for i, u := range g.units {
		if assumed[i].state == site.StateOnline && !u.running() && !u.wavering() {
			return true
		}
	}
	return false
}

// changeSince says what is no longer as a plan assumed, or "" if nothing. A
// device that has only missed a poll is given the benefit of the doubt.
func (g *Gateway) changeSince(assumed situation) string {
	for i, u := range g.units {
		was, is := assumed[i], u.standing()
		switch {
		case u.wavering():
		case was.seen && !is.seen:
			return u.Name + " is lost"
		case !was.seen && is.seen:
			return u.Name + " is back"
		case was.state != is.state && is.state == site.StateFailed && u.failure != "":
			return u.Name + " " + u.failure
		case was.state != is.state:
			return fmt.Sprintf("%s is %s", u.Name, is.state)
		case was.commandable && !is.commandable:
			return u.Name + " takes no commands"
		case !was.commandable && is.commandable:
			return u.Name + " takes commands again"
		case was.duty != is.duty:
			return fmt.Sprintf("%s was set to %s", u.Name, is.duty)
		case math.Abs(was.maxMW-is.maxMW) > deratingShare*u.ratedMW:
			return fmt.Sprintf("%s is limited to %.1f MW", u.Name, is.maxMW)
		}
	}
	return ""
}

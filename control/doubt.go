package control

import (
	"fmt"
	"math"

	"nadir/site"
)

// jumpShare is how far, as a share of the rating, a power setting may move by itself and be believed at once.
const jumpShare = 0.02

// suspicion keeps one wrong reading from being steered from, and so written back.
type suspicion struct {
	// believedMW is the power setting as last polled or read back.
	believedMW float64
	// jumped means that the last poll showed it elsewhere, and the next one decides.
	jumped bool
}

// powerSetting is the point through which a unit's power is moved.
func (u *unit) powerSetting() site.Point {
	if u.Kind == site.KindWind {
		return site.PointCapMW
	}
	return site.PointSetpointMW
}

// doubt says why a poll of good and plausible values is not to be acted on, or "" if it is.
func (g *Gateway) doubt(u *unit, readings site.Readings) string {
	if u.Kind == site.KindMeter {
		return ""
	}
	if u.Kind == site.KindGenerator && readings[site.PointBreakerClosed].Value == 0 {
		// A power value lags behind a real trip, but then the state bears the breaker out.
		state, reports := readings[site.PointState].Get()
		powerMW := readings[site.PointPowerMW].Value
		if powerMW > astrayShare*u.ratedMW && !(reports && state == float64(site.StateFailed)) {
			if !u.lost {
				g.wakeUp() // if it is a trip, the next look must not wait for a whole period
			}
			return fmt.Sprintf("its breaker reads open while it gives %.1f MW", powerMW)
		}
	}
	p := u.powerSetting()
	mw := readings[p].Value
	if written, ok := u.held[p]; ok {
		mw = written.value
	}
	// Only where the gateway alone moves the setting is a jump a surprise.
	remote, known := readings[site.PointRemote].Get()
	ours := g.command.held && !u.lost && !u.benched && u.astray == "" && (!known || remote != 0)
	if ours && !u.jumped && math.Abs(mw-u.believedMW) > jumpShare*u.ratedMW {
		u.jumped = true
		return fmt.Sprintf("%s jumped from %.2f to %.2f without a write", p, u.believedMW, mw)
	}
	u.suspicion = suspicion{believedMW: mw}
	return ""
}

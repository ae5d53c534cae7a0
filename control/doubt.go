package control

import (
	"fmt"
	"math"

	"nadir/site"
)

// How far a value may move between two polls and be believed at once: a power
// setting as a share of the rating, and a power limit or the state of charge as a share of its range.
const (
	settingJumpShare = 0.02
	readingJumpShare = 0.1
)

// suspicion keeps one wrong reading from being steered from, and so written back.
type suspicion struct {
	// believed has the values that are watched for jumps, as last polled or read back.
	believed map[site.Point]float64
	// jumped means that the last poll showed one elsewhere, and the next poll decides.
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
	return g.jump(u, readings)
}

// jump describes a value that has leapt since the last poll, the first time that it is seen there.
func (g *Gateway) jump(u *unit, readings site.Readings) string {
	// Only a device that the gateway steers needs the care, and only there is a moving setpoint a surprise.
	remote, known := readings[site.PointRemote].Get()
	watched := g.command.held && !u.lost && !u.benched && u.astray == "" && (!known || remote != 0) && !u.jumped
	seen := make(map[site.Point]float64, 3)
	for _, c := range [...]struct {
		point site.Point
		most  float64
	}{
		{u.powerSetting(), settingJumpShare * u.ratedMW},
		{site.PointMaxMW, readingJumpShare * u.ratedMW},
		{site.PointSOC, readingJumpShare},
	} {
		v, ok := readings[c.point].Get()
		if written, newer := u.held[c.point]; newer {
			v = written.value
		}
		if !ok {
			continue
		}
		if was, had := u.believed[c.point]; watched && had && math.Abs(v-was) > c.most {
			u.jumped = true
			return fmt.Sprintf("%s jumped from %.2f to %.2f", c.point, was, v)
		}
		seen[c.point] = v
	}
	u.suspicion = suspicion{believed: seen}
	return ""
}

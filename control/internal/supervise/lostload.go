package supervise

import (
	"math"
	"slices"
	"time"

	"nadir/control/internal/alarm"
	"nadir/control/internal/asset"
	"nadir/site"
)

const (
	// Load counts as shed when it has fallen by lostShare within eventS of a trip,
	// or of a frequency lower than nominal by lowShare of the steady limit.
	lostShare = 0.08
	eventS    = 8
	lowShare  = 0.5
	// keepS is the longest that capacity is kept on for load that does not return.
	keepS = 3600
)

// LostLoad notices load that has been shed, and keeps Plant.LostLoadMW until it returns. The zero value is ready.
type LostLoad struct {
	recent  []loadAt
	online  int
	eventAt time.Time
	// beforeMW is the load before the last event, and lowAt when it was first seen to have fallen from there.
	beforeMW float64
	lowAt    time.Time
	// awaitedMW is the load that is expected again, since shedMW of it went at lostAt; 0 if none is.
	awaitedMW, shedMW float64
	lostAt            time.Time
	// resumed means that shedMW went before this gateway started, and that no load has been measured since.
	resumed bool
}

type loadAt struct {
	at time.Time
	mw float64
}

// Resume goes on waiting for load that was shed before a restart. How much of it has returned is not known, so all is awaited.
func (l *LostLoad) Resume(shedMW float64, at time.Time) {
	l.shedMW, l.lostAt, l.resumed = shedMW, at, true
}

// Dismiss stops waiting for the load, and reports whether any was awaited.
func (l *LostLoad) Dismiss() bool {
	awaited := l.awaitedMW > 0 || l.resumed
	l.awaitedMW, l.eventAt, l.resumed = 0, time.Time{}, false
	return awaited
}

// Check implements Check.
func (l *LostLoad) Check(plant *asset.Plant, f *Findings) {
	l.noteEvent(plant)
	lostMW := plant.LostLoadMW
	if loadMW, known := plant.Bus.LoadMW.Get(); known && plant.Bus.Live {
		lostMW = max(l.follow(plant, loadMW), plant.Bus.ShedMW)
	}
	if lostMW > 0 && plant.LostLoadMW == 0 {
		f.Replan = "load was shed"
	} else if lostMW == 0 && plant.LostLoadMW > 0 {
		f.Replan = "no shed load is awaited any more"
	}
	if plant.LostLoadMW = lostMW; lostMW > 0 {
		c := alarm.Critical(alarm.LoadLost, "", "%s of load was shed; capacity is kept on for its return", plant.Power().Format(lostMW))
		c.Excess, c.Value = lostMW, &lostMW
		f.raise(c)
	}
}

func (l *LostLoad) noteEvent(plant *asset.Plant) {
	online, dropped := 0, false
	for _, a := range plant.Units {
		if a.Base().State == site.StateOnline {
			online++
		}
		dropped = dropped || a.Base().State == site.StateFailed
	}
	low := plant.Bus.Live && plant.Bus.DeviationPU < -lowShare*plant.Site.Limits.SteadyPU()
	if low || dropped && online < l.online {
		if plant.Since(l.eventAt) > eventS {
			// The least, so that a motor's starting current is not taken for load that was there.
			l.beforeMW = math.Inf(1)
			for _, r := range l.recent {
				if plant.Since(r.at) >= eventS/2 {
					l.beforeMW = min(l.beforeMW, r.mw)
				}
			}
		}
		l.eventAt = plant.Now
	}
	l.online = online
}

// follow returns the load that is still awaited.
func (l *LostLoad) follow(plant *asset.Plant, loadMW float64) float64 {
	l.recent = slices.DeleteFunc(l.recent, func(r loadAt) bool { return plant.Since(r.at) > max(2*eventS, 3*plant.Site.Control.CycleS) })
	l.recent = append(l.recent, loadAt{plant.Now, loadMW})
	if l.resumed {
		l.awaitedMW, l.resumed = loadMW+l.shedMW, false
	}
	switch fallen := !math.IsInf(l.beforeMW, 0) && loadMW < (1-lostShare)*l.beforeMW; {
	case !fallen:
		l.lowAt = time.Time{}
	case l.lowAt.IsZero() && plant.Since(l.eventAt) <= eventS:
		l.lowAt = plant.Now
	case !l.lowAt.IsZero() && plant.Since(l.lowAt) >= plant.Site.Control.CycleS: // so a second poll has agreed
		l.awaitedMW, l.lostAt, l.lowAt, l.beforeMW = max(l.awaitedMW, l.beforeMW), plant.Now, time.Time{}, 0
		l.shedMW = l.awaitedMW - loadMW
	}
	if loadMW > (1-lostShare/2)*l.awaitedMW || plant.Since(l.lostAt) > keepS {
		l.awaitedMW = 0
	}
	return min(max(0, l.awaitedMW-loadMW), l.shedMW)
}

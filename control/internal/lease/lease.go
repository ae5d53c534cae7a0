// Package lease decides which gateway is in command. The devices' heartbeat
// registers are the lock: a gateway listens until they have stood still, writes
// its own numbers, and is in command only if it finds them there at a later
// poll. It lets go as soon as it sees another's.
package lease

import (
	"math"
	"math/rand/v2"
	"time"

	"nadir/control/internal/asset"
	"nadir/site"
)

const (
	maxBeat = 32767
	// leastBeats is how many numbers a heartbeat register must hold to tell two gateways apart.
	leastBeats = 255
	// ownBeats is how many of its latest numbers a gateway knows as its own; a
	// write that seemed to fail may have arrived.
	ownBeats = 8
)

// Lease is this gateway's standing. The zero value has not listened yet.
type Lease struct {
	held, claimed bool
	claimedAt     time.Time
	// listenUntil is when the registers will have stood still for long enough.
	listenUntil time.Time
	rivalSeen   bool
	beats       map[string]*heartbeat
}

// heartbeat is one device's watchdog.
type heartbeat struct {
	// count is the number of beats so far, from a random start.
	count int
	seen  float64
	heard bool
	// oddAt is when the poll was asked for in which this device alone showed another's number.
	oddAt time.Time
}

// Wish is what the gateway wants of the lease in one cycle.
type Wish struct {
	// Command is wanted, and may be claimed unless the gateway is Stopping.
	Command, Stopping bool
	// Silence sends the devices to their fall-back, as a gateway that cannot plan must.
	Silence bool
}

// Held reports whether this gateway is in command.
func (l *Lease) Held() bool { return l.held }

// Claimed reports whether it is in command or about to be.
func (l *Lease) Claimed() bool { return l.held || l.claimed }

// RivalPresent reports whether another gateway's heartbeat has been seen lately.
func (l *Lease) RivalPresent(now time.Time) bool { return l.rivalSeen && now.Before(l.listenUntil) }

// Release gives up command. The devices then time out to their fall-back settings.
func (l *Lease) Release() { l.held, l.claimed = false, false }

// Update listens, claims or lets go. It returns the heartbeats that are due, and
// a device that must get nothing until its next poll because another gateway may hold it.
func (l *Lease) Update(plant *asset.Plant, wish Wish) (due []asset.Order, disputed *asset.Unit) {
	abandoned, disputed := l.listen(plant)
	switch {
	case !wish.Command || l.RivalPresent(plant.Now):
		l.Release()
	case l.held:
	case l.claimed:
		l.held = l.claimStands(plant)
	case wish.Stopping || !plant.Bus.Live || l.listenUntil.IsZero():
	case abandoned || !plant.Now.Before(l.listenUntil):
		l.claimed, l.claimedAt = true, plant.Now
	}
	if !l.Claimed() || !plant.Bus.Live || wish.Silence {
		return nil, disputed
	}
	for _, a := range plant.Units {
		u, tuning := a.Base(), plant.Site.Control
		info, periodS := u.Info[site.PointHeartbeat], tuning.HeartbeatS
		if info.RevertAfterS > 0 {
			periodS = min(periodS, info.RevertAfterS/2)
		}
		last, _ := u.Writes.Last(site.PointHeartbeat)
		if info.Writable && u.Commandable() && u != disputed && !u.Awaits(site.PointHeartbeat) && plant.Since(last.At) >= periodS-tuning.CycleS/2 {
			beat, register := l.beat(u), registerOf(info)
			beat.count++
			due = append(due, asset.Order{
				Unit: u, Point: site.PointHeartbeat, Value: register.first + float64(beat.count%register.size), Reason: "heartbeat", Unchecked: !register.exclusive,
			})
		}
	}
	return due, disputed
}

// register is the whole numbers that a watchdog is counted through: one for a
// time-out that is rewritten, two for a bit that toggles.
type register struct {
	first float64
	size  int
	// exclusive means that it is read back, and keeps gateways apart.
	exclusive bool
}

func registerOf(info site.PointInfo) register {
	first := math.Ceil(max(info.Min, 0))
	last := max(first, math.Floor(min(info.Max, maxBeat)))
	if last >= leastBeats {
		first = max(first, 1) // a device that has rebooted shows 0
	}
	size := int(last-first) + 1
	return register{first, size, size >= leastBeats && !info.WriteOnly}
}

func (l *Lease) beat(u *asset.Unit) *heartbeat {
	if l.beats == nil {
		l.beats = map[string]*heartbeat{}
	}
	if l.beats[u.Name] == nil {
		l.beats[u.Name] = &heartbeat{count: rand.IntN(maxBeat)}
	}
	return l.beats[u.Name]
}

// claimStands reports whether every device has been polled since it showed the claim, and so would have shown a rival's.
func (l *Lease) claimStands(plant *asset.Plant) bool {
	for _, a := range plant.Units {
		u := a.Base()
		beat, open := u.Writes.Pending(site.PointHeartbeat)
		if !u.Lost && (!u.FreshAt.After(l.claimedAt) || open && !beat.At.After(l.claimedAt)) {
			return false
		}
	}
	return true
}

// ListenS is how long the heartbeats must stand still before a gateway claims them.
func ListenS(tuning site.Control) float64 { return 2*tuning.HeartbeatS + tuning.CycleS }

// listen notes heartbeats that are not ours. It reports whether every device
// that it can hear has given up on its last gateway.
func (l *Lease) listen(plant *asset.Plant) (abandoned bool, disputed *asset.Unit) {
	tuning := plant.Site.Control
	listenS := ListenS(tuning)
	abandoned = !plant.Bus.Overdue
	var heard int
	var odd []*asset.Unit
	for _, a := range plant.Units {
		u := a.Base()
		if u.Fresh && l.listenUntil.IsZero() {
			l.listenUntil = plant.Now.Add(site.Seconds(listenS))
		}
		v, ok := u.Get(site.PointHeartbeat)
		register := registerOf(u.Info[site.PointHeartbeat])
		if !ok || !register.exclusive {
			continue
		}
		abandoned = abandoned && u.ValueOr(site.PointInFallback, 0) != 0
		heard++
		beat := l.beat(u)
		ours := ((beat.count-int(v-register.first))%register.size+register.size)%register.size < ownBeats
		if beat.heard && v != beat.seen && v != 0 && !ours {
			odd = append(odd, u)
			continue
		}
		beat.seen, beat.heard, beat.oddAt = v, true, time.Time{}
	}
	// A rival writes to every device. One odd number among several may be a wrong reading.
	if len(odd) == 1 && heard > 1 && l.held {
		if beat := l.beat(odd[0]); beat.oddAt.IsZero() || beat.oddAt.Equal(odd[0].FreshAt) {
			beat.oddAt = odd[0].FreshAt
			return abandoned, odd[0]
		}
	}
	for _, u := range odd {
		beat := l.beat(u)
		beat.seen, beat.oddAt = u.Value(site.PointHeartbeat), time.Time{}
		// The random part parts two gateways that claimed at the same moment.
		l.rivalSeen, l.listenUntil = true, plant.Now.Add(site.Seconds(listenS+rand.Float64()*tuning.HeartbeatS))
	}
	return abandoned, nil
}

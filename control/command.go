package control

import (
	"context"
	"math/rand/v2"
	"time"

	"nadir/site"
)

// The heartbeat registers are also the lock between gateways. A gateway listens
// until they have stood still, writes its own numbers, and is in command only if
// it finds them there a cycle later. It lets go as soon as it sees another's.
const (
	maxBeat = 32767
	// ownBeats is how many of its latest numbers a gateway knows as its own; a
	// write that seemed to fail may have arrived.
	ownBeats = 8
)

type command struct {
	held      bool
	claimed   bool
	claimedAt time.Time
	// listenUntil is when the registers will have stood still for long enough.
	listenUntil time.Time
	// rivalAt is when another gateway's heartbeat was last seen.
	rivalAt time.Time
}

type heartbeat struct {
	beat     int
	beatAt   time.Time
	seenBeat float64
	beatSeen bool
	// oddBeatAt is when the poll was asked for in which this device alone showed another's number.
	oddBeatAt time.Time
}

func (g *Gateway) wantsCommand() bool {
	return g.mode == Control || g.mode == Advise && g.activePlan() != nil
}

func (g *Gateway) rivalPresent() bool {
	return !g.command.rivalAt.IsZero() && g.now.Before(g.command.listenUntil)
}

func (g *Gateway) keepCommand(ctx context.Context) {
	c := &g.command
	abandoned := g.listenForRivals()
	switch {
	case !g.wantsCommand() || g.rivalPresent():
		g.release()
		return
	case c.held:
	case c.claimed:
		if g.claimStands() {
			c.held, c.claimed = true, false
			g.emitState("took command")
		}
	case g.stopping || !g.grid.live || c.listenUntil.IsZero():
		return
	case abandoned || !g.now.Before(c.listenUntil):
		c.claimed, c.claimedAt = true, g.now
	default:
		return
	}
	// A gateway that cannot see the frequency, or cannot plan, sends the devices to fall-back by its silence.
	if !g.grid.live || g.planOverdue() && g.activePlan() == nil {
		return
	}
	var beats []change
	for _, u := range g.units {
		due := g.since(u.beatAt) >= g.site.Control.HeartbeatS-g.site.Control.CycleS/2
		if u.canWrite(site.PointHeartbeat) && u.commandable() && due {
			u.beat = u.beat%maxBeat + 1
			beats = append(beats, change{u, site.PointHeartbeat, float64(u.beat)})
		}
	}
	for _, b := range g.writeTogether(ctx, beats, "heartbeat") {
		b.unit.beatAt, b.unit.seenBeat = g.now, b.value
	}
}

// claimStands reports whether every device has been polled since the claim, and so would have shown a rival's.
func (g *Gateway) claimStands() bool {
	for _, u := range g.units {
		if !u.lost && !u.freshAt.After(g.command.claimedAt) {
			return false
		}
	}
	return true
}

// listenForRivals notes heartbeats that are not ours. It reports whether every
// device that it can see has given up on its last gateway.
func (g *Gateway) listenForRivals() (abandoned bool) {
	c, tuning := &g.command, g.site.Control
	listenS := 2*tuning.HeartbeatS + tuning.CycleS
	abandoned = !g.grid.wavering
	var heard int
	var odd []*unit
	for _, u := range g.units {
		if u.fresh && c.listenUntil.IsZero() {
			c.listenUntil = g.now.Add(site.Seconds(listenS))
		}
		v, ok := u.get(site.PointHeartbeat)
		if !ok {
			continue
		}
		abandoned = abandoned && u.valueOr(site.PointInFallback, 0) != 0
		heard++
		ours := ((u.beat-int(v))%maxBeat+maxBeat)%maxBeat < ownBeats
		if u.beatSeen && v != u.seenBeat && v != 0 && !ours {
			odd = append(odd, u)
			continue
		}
		u.seenBeat, u.beatSeen, u.oddBeatAt = v, true, time.Time{}
	}
	// A rival writes to every device. One odd number among several may be a wrong
	// reading, so that device gets nothing until another poll has decided.
	if len(odd) == 1 && heard > 1 && c.held && (odd[0].oddBeatAt.IsZero() || odd[0].oddBeatAt.Equal(odd[0].freshAt)) {
		odd[0].oddBeatAt, odd[0].failedThisCycle = odd[0].freshAt, true
		return abandoned
	}
	for _, u := range odd {
		u.seenBeat, u.oddBeatAt = u.value(site.PointHeartbeat), time.Time{}
		// The random part parts two gateways that claimed at the same moment.
		c.rivalAt = g.now
		c.listenUntil = g.now.Add(site.Seconds(listenS + rand.Float64()*tuning.HeartbeatS))
	}
	return abandoned
}

// release stops all writing. The devices then time out to their fall-back settings.
func (g *Gateway) release() {
	c := &g.command
	if !c.held && !c.claimed {
		return
	}
	wasHeld := c.held
	c.held, c.claimed = false, false
	for _, u := range g.units {
		clear(u.sent)
		u.beatAt = time.Time{}
	}
	if wasHeld {
		g.emitState("gave up command")
	}
}

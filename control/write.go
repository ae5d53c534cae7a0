package control

import (
	"context"
	"fmt"
	"math"
	"sync"
	"time"

	"nadir/site"
)

const (
	// failuresToBench is how many writes to one point may fail in a row before
	// plans go around the unit. It then gets no heartbeat, and falls back.
	failuresToBench = 3
	firstBenchS     = 60
	longestBenchS   = 900

	// Some devices show a written value only after their next scan.
	readBackTries = 3
	readBackPause = 100 * time.Millisecond
)

// writer is the record of writes to one device.
type writer struct {
	// held has the values read back since the last poll.
	held map[site.Point]sentValue
	// sent has the last verified value of each setting.
	sent            map[site.Point]sentValue
	failures        map[site.Point]int
	failedThisCycle bool

	benched      bool
	benchedUntil time.Time
	benchS       float64
	benchCause   string
}

type sentValue struct {
	value float64
	at    time.Time
}

// mayWrite is the one gate that every write passes.
func (g *Gateway) mayWrite(u *unit, p site.Point) bool {
	inCommand := g.command.held || g.command.claimed && p == site.PointHeartbeat
	// After one write that hung, the readings are old and the heartbeats due: both take a new cycle.
	late := !g.simulated && p != site.PointHeartbeat && time.Since(g.now) >= g.writePatience()
	return g.wantsCommand() && inCommand && u.commandable() && !u.failedThisCycle && !late
}

// writePatience is how long a write and its read-back may take, however long the driver would
// wait. A cycle then lasts at most twice as long, which leaves every device time for its heartbeat.
func (g *Gateway) writePatience() time.Duration {
	return site.Seconds((g.site.Control.FallbackAfterS - g.site.Control.HeartbeatS) / 4)
}

// write sends a value, reads it back, and reports whether the device now holds it.
func (g *Gateway) write(ctx context.Context, u *unit, p site.Point, value float64, reason string) bool {
	a := g.intend(change{u, p, value}, reason)
	if a == nil {
		return false
	}
	g.send(ctx, a)
	return g.conclude(a)
}

// writeTogether writes to several devices so that none waits for another, and returns the changes that they now hold.
func (g *Gateway) writeTogether(ctx context.Context, changes []change, reason string) (verified []change) {
	var attempts []*attempt
	var sending sync.WaitGroup
	for _, c := range changes {
		a := g.intend(c, reason)
		if a == nil {
			continue
		}
		attempts = append(attempts, a)
		if g.simulated {
			g.send(ctx, a) // no time passes, and a fixed order keeps runs repeatable
		} else {
			sending.Go(func() { g.send(ctx, a) })
		}
	}
	sending.Wait()
	for _, a := range attempts {
		if g.conclude(a) {
			verified = append(verified, a.change)
		}
	}
	return verified
}

// attempt is one write on its way, with the value as the device will hold it.
type attempt struct {
	change
	record Write
	back   float64
	err    error
}

// intend checks and journals a write. It returns nil if nothing is to be sent.
func (g *Gateway) intend(c change, reason string) *attempt {
	u, p := c.unit, c.point
	if !g.mayWrite(u, p) {
		return nil
	}
	encoded, err := u.device.Quantize(p, c.value)
	if err == nil {
		err = g.withinSiteLimits(u, p, encoded)
	}
	if err != nil {
		g.writeFailed(u, p, fmt.Sprintf("%s = %g was not sent: %v", p, c.value, err))
		return nil
	}
	w := Write{
		ID: g.nextID(), Device: u.Name, Point: p, Old: site.Finite(u.value(p)), New: site.Finite(encoded),
		Result: WritePending, Reason: reason, By: "gateway",
	}
	if plan := g.activePlan(); plan != nil {
		w.PlanID = plan.record.ID
	}
	if g.opt.Store != nil {
		g.opt.Store.Intend(g.now.UTC(), w)
	}
	g.counters.Writes++
	u.stopAsked = u.stopAsked || p == site.PointRun && encoded == 0
	return &attempt{change: change{u, p, encoded}, record: w}
}

// send changes nothing but the attempt, so several may run at once.
func (g *Gateway) send(ctx context.Context, a *attempt) {
	ctx, cancel := context.WithTimeout(ctx, g.writePatience())
	defer cancel()
	if a.err = a.unit.device.Write(ctx, a.point, a.value); a.err == nil {
		a.back, a.err = g.readBack(ctx, a.unit, a.point, a.value)
	}
}

// conclude reports how an attempt ended, and whether the device holds its value.
func (g *Gateway) conclude(a *attempt) bool {
	u, p, w := a.unit, a.point, &a.record
	switch {
	case a.err != nil:
		w.Result, w.Error = WriteFailed, a.err.Error()
	case !same(a.back, a.value):
		w.Result, w.ReadBack, w.Error = WriteMismatch, site.Finite(a.back), fmt.Sprintf("read back as %g", a.back)
	default:
		w.Result, w.ReadBack = WriteVerified, site.Finite(a.back)
	}
	g.emit(Event{Kind: EventWrite, Write: w})
	if w.Result != WriteVerified {
		g.writeFailed(u, p, fmt.Sprintf("writing %s = %g failed: %s", p, a.value, w.Error))
		return false
	}
	g.counters.WritesVerified++
	u.held[p], u.sent[p] = sentValue{a.back, g.now}, sentValue{a.back, g.now}
	if _, watched := u.believed[p]; watched {
		u.believed[p] = a.back
	}
	if u.failures[p] > 0 {
		u.failures[p], u.benchS = 0, 0
	}
	return true
}

func (g *Gateway) readBack(ctx context.Context, u *unit, p site.Point, want float64) (float64, error) {
	for try := 1; ; try++ {
		r, err := u.device.Read(ctx, p)
		if err != nil {
			return 0, fmt.Errorf("reading back: %w", err)
		}
		v, ok := r.Get()
		if !ok {
			return 0, fmt.Errorf("read back with the quality %s", r.Quality)
		}
		if same(v, want) || try == readBackTries {
			return v, nil
		}
		if !g.simulated {
			time.Sleep(readBackPause)
		}
	}
}

func (g *Gateway) writeFailed(u *unit, p site.Point, cause string) {
	u.failedThisCycle = true
	delete(u.sent, p)
	g.raise(codeWriteFailed, u.Name, Warning, cause)
	if u.failures[p]++; u.failures[p] >= failuresToBench {
		u.benchS = min(max(firstBenchS, 2*u.benchS), longestBenchS)
		u.benched, u.benchedUntil, u.benchCause = true, g.now.Add(site.Seconds(u.benchS)), cause
	}
}

var settings = []site.Point{site.PointDroopPct, site.PointInertiaS, site.PointSetpointMW, site.PointCapMW, site.PointRun}

// noticeChanges alarms on settings that a device has dropped. The sequence
// restores them, since they are off the plan.
func (g *Gateway) noticeChanges(u *unit) {
	if u.benched && !g.now.Before(u.benchedUntil) {
		u.benched = false
	}
	if u.lost || u.fresh && !u.commandable() || !g.grid.live && !g.grid.wavering {
		clear(u.sent)
	}
	for _, p := range settings {
		v, ok := u.get(p)
		last, wrote := u.sent[p]
		// Others may move these two: a trip resets run, and the site's own load sharing moves setpoints.
		shared := p == site.PointRun || p == site.PointSetpointMW && !g.site.Control.Secondary
		if ok && wrote && !same(v, last.value) && !shared {
			g.raise(codeSettingChanged, u.Name, Warning,
				fmt.Sprintf("%s is %g, not the %g that was written: the device rebooted or reverted, or something else wrote to it", p, v, last.value))
			delete(u.sent, p)
		}
	}
}

// refresh repeats the settings that a device would otherwise revert, for a unit
// that is meant to be running. It repeats nothing that the gateway would not write itself.
func (g *Gateway) refresh(ctx context.Context, u *unit) {
	if !u.running() && u.state() != site.StateStarting {
		return
	}
	for _, p := range settings {
		v, ok := u.get(p)
		keepS := u.info[p].RevertAfterS
		reserve := p == site.PointDroopPct || p == site.PointInertiaS
		if !ok || keepS == 0 || reserve && !g.site.Security.Frequency || p == site.PointRun && v == 0 || g.withinSiteLimits(u, p, v) != nil {
			continue
		}
		if last, wrote := u.sent[p]; !wrote || g.since(last.at)+g.site.Control.CycleS >= keepS/2 {
			g.write(ctx, u, p, v, "refresh before the device reverts it")
		}
	}
}

// same compares two values that have both been through a device's encoding.
func same(a, b float64) bool {
	return a == b || math.Abs(a-b) <= 1e-6*max(1e-3, min(math.Abs(a), math.Abs(b)))
}

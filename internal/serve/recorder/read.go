package recorder

import (
	"context"
	"slices"
	"time"

	"nadir/control"
	"nadir/site"
)

const (
	// busyShare is the most of a device's time that the recorder takes, on average over some seconds.
	busyShare  = 0.5
	mostCredit = 2 * time.Second
	// After a read has failed, the device is left to the loop for firstPause. The pause doubles with
	// each failure, up to longestPause, and begins anew after that long without one.
	firstPause, longestPause = 5 * time.Second, 30 * time.Minute
)

// pacer says when a device may be read, so that the control loop finds it free.
type pacer struct {
	period, cycle time.Duration
	// usual is a running mean of how long the reads take.
	usual time.Duration
	// credit is how much of the device's time the recorder may still use. It is negative after too much.
	credit   time.Duration
	last     time.Time
	pause    time.Duration
	failedAt time.Time
}

// next returns the time of the next read. The loop polls and writes at multiples of
// its cycle, so reads fall midway between multiples of their period, and one that
// would still be under way at the loop's poll is left out.
func (p *pacer) next(now time.Time) time.Time {
	earliest := now.Add(time.Duration(float64(max(0, -p.credit)) / busyShare))
	if resume := p.failedAt.Add(p.pause); resume.After(earliest) && !now.Before(p.failedAt) {
		earliest = resume
	}
	at := earliest.Add(p.period / 2).Truncate(p.period).Add(p.period / 2)
	if poll := at.Truncate(p.cycle).Add(p.cycle); at.Add(p.usual).After(poll) {
		at = poll.Add(p.period / 2)
	}
	// Counting from now keeps the monotonic clock, so that setting the time of day cannot stop the reads.
	return now.Add(at.Sub(now))
}

// ended accounts for a read.
func (p *pacer) ended(began, now time.Time, failed bool) {
	took := now.Sub(began)
	p.credit = min(p.credit+time.Duration(busyShare*float64(min(now.Sub(p.last), time.Minute))), mostCredit) - took
	p.usual, p.last = p.usual+(took-p.usual)/8, now
	if failed {
		if now.Sub(p.failedAt) > p.pause+longestPause {
			p.pause = 0
		}
		p.pause, p.failedAt = min(max(2*p.pause, firstPause), longestPause), now
	}
}

// read follows one device. It uses the loop's own connection, one request at a time.
func (r *Recorder) read(ctx context.Context, t *tape, name string, device control.Device) {
	pace := pacer{period: site.Seconds(1 / t.Config.RateHz), cycle: site.Seconds(t.Site.Control.CycleS)}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		timer.Reset(time.Until(pace.next(time.Now())))
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		}
		r.mu.Lock()
		points := t.wanted(name)
		r.mu.Unlock()
		began, failed := time.Now(), false
		for _, point := range points {
			reading, err := device.Read(ctx, point)
			if failed = err != nil; failed {
				r.opt.Log.Debug("the recorder pauses for a device", "error", err)
				break
			}
			reading.Time = time.Now() // a device's own clock need not agree with the others'
			r.mu.Lock()
			t.fast(name, point, reading)
			r.mu.Unlock()
		}
		pace.ended(began, time.Now(), failed)
	}
}

// frequencySource chooses the device whose frequency is read: the meter, or else the first that has the point.
func frequencySource(s site.Site, fast map[string]control.Device) string {
	for _, u := range append([]site.Unit{{Name: s.Meter.Name}}, s.Units()...) {
		if d := fast[u.Name]; d != nil && slices.ContainsFunc(d.Points(), func(p site.PointInfo) bool { return p.Name == site.PointFrequencyHz }) {
			return u.Name
		}
	}
	return ""
}

// wanted lists the points to read of a device. One that the loop does not find well is left in peace.
func (t *tape) wanted(name string) (points []site.Point) {
	u := unitOf(t.latest(), name)
	if u == nil || u.Link != site.Good {
		return nil
	}
	if name == t.frequencySource && u.Points[site.PointFrequencyHz].Quality == site.Good {
		points = append(points, site.PointFrequencyHz)
	}
	if idle := u.Kind == site.KindGenerator && u.State == site.StateOff; !idle && u.Points[site.PointPowerMW].Quality == site.Good {
		points = append(points, site.PointPowerMW)
	}
	return points
}

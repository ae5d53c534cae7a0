package hil

import (
	"context"
	"slices"
	"time"
)

const (
	// stride is the most simulated time for which the platform stays locked.
	stride = 5 * time.Second
	// pacedStride is the wall time between two moves of a paced plant.
	pacedStride = 20 * time.Millisecond
)

// pace ties simulated time to the wall clock at one instant, so that errors do not add up.
type pace struct {
	speed   float64
	wall    time.Time
	elapsed time.Duration
}

// Now is the simulated time.
func (p *Platform) Now() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.start.Add(p.elapsed)
}

// Pace holds SleepUntil to speed × real time from now on. A plant that falls
// behind catches up. With 0, the default, it runs as fast as it can.
func (p *Platform) Pace(speed float64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.pace = pace{speed, time.Now(), p.elapsed}
}

// SleepUntil integrates the plant up to t. Time passes nowhere else.
func (p *Platform) SleepUntil(ctx context.Context, t time.Time) error {
	target := t.Sub(p.start)
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		p.mu.Lock()
		from, paced := p.elapsed, p.pace
		p.mu.Unlock()
		if from >= target {
			return nil
		}
		to := min(target, from+stride)
		if paced.speed > 0 {
			to = min(to, from+max(time.Microsecond, time.Duration(min(float64(stride), float64(pacedStride)*paced.speed))))
			if err := waitFor(ctx, paced.wall.Add(time.Duration(float64(to-paced.elapsed)/paced.speed))); err != nil {
				return err
			}
		}
		p.mu.Lock()
		p.advance(int64(to / p.opts.Step))
		p.elapsed = max(p.elapsed, to)
		p.mu.Unlock()
		p.notify()
	}
}

func waitFor(ctx context.Context, deadline time.Time) error {
	wait := time.Until(deadline)
	if wait <= 0 {
		return nil
	}
	timer := time.NewTimer(wait)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Watch calls moved, with the platform unlocked, each time that the plant has
// moved or an event has been injected, until stop is called.
func (p *Platform) Watch(moved func()) (stop func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.watchers = append(slices.Clip(p.watchers), &moved)
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.watchers = slices.DeleteFunc(slices.Clone(p.watchers), func(w *func()) bool { return w == &moved })
	}
}

func (p *Platform) notify() {
	p.mu.Lock()
	watchers := p.watchers
	p.mu.Unlock()
	for _, moved := range watchers {
		(*moved)()
	}
}

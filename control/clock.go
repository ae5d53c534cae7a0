package control

import (
	"context"
	"time"
)

// earlyCyclesPerPeriod limits how often events may start a cycle ahead of time.
const earlyCyclesPerPeriod = 40

type wallClock struct{}

func (wallClock) Now() time.Time { return time.Now() }

func (wallClock) SleepUntil(ctx context.Context, t time.Time) error {
	timer := time.NewTimer(time.Until(t))
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// sleep waits for the next multiple of the period, so that cycles do not drift
// and fall on step boundaries. In real time an event ends the wait early.
func (g *Gateway) sleep(ctx context.Context) error {
	next := g.opt.Clock.Now().Truncate(g.period()).Add(g.period())
	if g.simulated {
		return g.opt.Clock.SleepUntil(ctx, next)
	}
	timer := time.NewTimer(time.Until(next))
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-g.wake:
		return g.opt.Clock.SleepUntil(ctx, g.now.Add(g.period()/earlyCyclesPerPeriod))
	}
}

func (g *Gateway) wakeUp() {
	select {
	case g.wake <- struct{}{}:
	default:
	}
}

// listen wakes the loop when a device tells of a change, as GOOSE does of a trip.
func (g *Gateway) listen() {
	ctx, cancel := context.WithCancel(context.Background())
	g.stopListening = cancel
	for _, u := range g.units {
		teller, ok := u.device.(interface{ Changed() <-chan struct{} })
		if !ok || g.simulated {
			continue
		}
		go func() {
			for {
				select {
				case <-ctx.Done():
					return
				case _, open := <-teller.Changed():
					if !open {
						return
					}
					g.wakeUp()
				}
			}
		}()
	}
}

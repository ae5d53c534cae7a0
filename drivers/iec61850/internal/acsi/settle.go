package acsi

import (
	"context"
	"time"
)

// SettleTime is how long a device's state may trail its answer to a control. With normal
// security it answers before it acts, and with enhanced security it may still be tidying up.
const SettleTime = 250 * time.Millisecond

// Settle calls done until it is true, the deadline has passed or the context has ended, and at least once.
func Settle(ctx context.Context, deadline time.Time, done func() bool) {
	for pause := time.Millisecond; !done() && time.Now().Before(deadline); pause *= 2 {
		select {
		case <-time.After(min(pause, time.Until(deadline))):
		case <-ctx.Done():
			return
		}
	}
}

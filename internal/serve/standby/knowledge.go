package standby

import (
	"time"

	"nadir/control"
	"nadir/internal/serve/orders"
	"nadir/site"
)

// knowledge is what a gateway goes by to tell whether it has the operators' last word.
type knowledge struct {
	// informed is when the orders were last known to be whole; zero if they never were.
	informed time.Time
	// rivalBy is a time after which the other gateway is known to have written a heartbeat.
	rivalBy time.Time
	// beats holds each device's heartbeat as it was last read.
	beats map[string]float64
	// wroteAt is when this gateway last held the heartbeats, or claimed them.
	wroteAt time.Time
}

func newKnowledge(o Options) knowledge {
	k := knowledge{beats: map[string]float64{}}
	if o.Forced {
		k.informed = time.Now()
	}
	return k
}

// knows is false if the other gateway has outlived the link, since an operator
// may have given it orders meanwhile. One that fails takes its link with it.
func (k *knowledge) knows() bool { return !k.informed.IsZero() && !k.rivalBy.After(k.informed) }

func (l *Link) informedNow() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.knows()
}

// Event passes an operator's action on at once. A choice of mode here is the last word by definition.
func (l *Link) Event(e control.Event) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if e.Write != nil && e.Write.Point == site.PointHeartbeat {
		l.wroteAt = time.Now()
	}
	if orders.IsGiven(e) {
		if e.Action.Kind == control.ActionSetMode {
			l.informed = time.Now()
		}
		select {
		case l.urgent <- struct{}{}:
		default:
		}
	}
}

// Cycle looks for the other gateway's heartbeats.
func (l *Link) Cycle(s control.Status) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// A heartbeat shows up to two cycles after it was written, and the last exchange may have begun a while before that.
	now, lag := time.Now(), 2*site.Seconds(s.CycleS)+exchangeTimeout
	if s.InCommand {
		l.wroteAt = now
	}
	for _, u := range s.Units {
		beat, ok := u.Points[site.PointHeartbeat].Get()
		if !ok {
			continue
		}
		// A device that restarts shows 0.
		if was, seen := l.beats[u.Name]; seen && beat != was && beat != 0 && now.Sub(l.wroteAt) > lag {
			l.rivalBy = now.Add(-lag)
		}
		l.beats[u.Name] = beat
	}
}

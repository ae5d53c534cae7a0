// Package pace holds a loop to real time on absolute deadlines, so that one late
// cycle does not delay the rest, and measures how well that went.
package pace

import (
	"context"
	"math"
	"time"
)

// longestNap is the longest that Wait is deaf to its context.
const longestNap = 50 * time.Millisecond

// Pacer paces cycles of one length. Cycle n, from 0, is due n cycles after New.
type Pacer struct {
	cycle time.Duration
	next  time.Time
	// Lateness is how long after its deadline each cycle began.
	Lateness Histogram
	// Overruns counts the cycles whose work ended after the next was due.
	Overruns int
}

// New returns a Pacer whose first cycle is due now.
func New(cycle time.Duration) *Pacer { return &Pacer{cycle: cycle, next: time.Now()} }

// Wait ends one cycle, and returns when the next is due.
func (p *Pacer) Wait(ctx context.Context) error {
	p.next = p.next.Add(p.cycle)
	if time.Until(p.next) < 0 {
		p.Overruns++
	}
	for left := time.Until(p.next); left > 0 && ctx.Err() == nil; left = time.Until(p.next) {
		Nap(min(left, longestNap))
	}
	p.Lateness.Add(max(0, time.Since(p.next)))
	return ctx.Err()
}

const (
	// binsPerDoubling gives a Histogram a resolution of about 2 %.
	binsPerDoubling = 32
	doublings       = 32
)

// Histogram counts durations in constant memory. The zero value is empty.
type Histogram struct {
	bins  [doublings * binsPerDoubling]int
	count int
	most  time.Duration
}

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) {
	bin := int(math.Ceil(binsPerDoubling * math.Log2(max(1, float64(d)/float64(time.Microsecond)))))
	h.bins[min(bin, len(h.bins)-1)]++
	h.count++
	h.most = max(h.most, d)
}

// Spread sums up durations. Its percentiles are rounded up, by 2 % at most.
type Spread struct {
	MedianMs float64 `json:"median_ms"`
	P99Ms    float64 `json:"p99_ms"`
	MaxMs    float64 `json:"max_ms"`
}

// Spread sums up what was counted.
func (h *Histogram) Spread() Spread {
	return Spread{h.percentileMs(0.5), h.percentileMs(0.99), h.percentileMs(1)}
}

func (h *Histogram) percentileMs(share float64) float64 {
	mostMs := float64(h.most) / float64(time.Millisecond)
	var seen int
	for bin, n := range h.bins[:len(h.bins)-1] {
		if seen += n; float64(seen) >= share*float64(h.count) {
			return min(mostMs, math.Exp2(float64(bin)/binsPerDoubling)/1000)
		}
	}
	return mostMs
}

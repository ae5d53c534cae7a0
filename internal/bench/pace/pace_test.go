package pace

import (
	"context"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestALateCycleDoesNotMoveTheDeadlines(t *testing.T) {
	const cycle = 5 * time.Millisecond
	p := New(cycle)
	p.next = p.next.Add(-10 * cycle) // as after a stall of ten cycles
	first := p.next
	for range 14 {
		if err := p.Wait(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
	if last := first.Add(14 * cycle); !p.next.Equal(last) || time.Now().Before(last) || p.Overruns < 10 || p.Lateness.Spread().MaxMs < 45 {
		t.Errorf("the last deadline is off by %v, with %d overruns and %+v", p.next.Sub(last), p.Overruns, p.Lateness.Spread())
	}
}

func TestWaitEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	if New(time.Hour).Wait(ctx) == nil {
		t.Error("no error")
	}
}

func TestPercentilesAreRoundedUpALittle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		micros := rapid.SliceOfN(rapid.IntRange(1, 1e9), 1, 300).Draw(t, "µs")
		var h Histogram
		for _, n := range micros {
			h.Add(time.Duration(n) * time.Microsecond)
		}
		slices.Sort(micros)
		s := h.Spread()
		for share, got := range map[float64]float64{0.5: s.MedianMs, 0.99: s.P99Ms, 1: s.MaxMs} {
			exact := float64(micros[int(math.Ceil(share*float64(len(micros))))-1]) / 1000
			if got < exact*(1-1e-12) || got > exact*1.022 {
				t.Fatalf("percentile %g is %g ms, want %g", share, got, exact)
			}
		}
	})
}

package control

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

func drawShares(t *rapid.T) []share {
	return rapid.SliceOfN(rapid.Custom(func(t *rapid.T) share {
		mw := func(name string, lo, hi float64) float64 { return rapid.Float64Range(lo, hi).Draw(t, name) }
		goal := mw("goal", 5, 15)
		return share{
			nowMW: mw("now", 0, 20), goalMW: goal, stepMW: mw("step", 0.1, 5),
			up:   []reach{{tierGenerator, mw("hi", goal, 20)}, {tierGeneratorLimit, 20}},
			down: []reach{{tierGenerator, mw("lo", 0, goal)}, {tierGeneratorLimit, 0}},
		}
	}), 1, 6).Draw(t, "shares")
}

func TestAllocateMeetsTheTotalAndSpendsReserveLast(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shares := drawShares(t)
		totalMW := rapid.Float64Range(-5, 130).Draw(t, "total")
		var band span
		for _, s := range shares {
			band = span{band.lo + s.down[0].limitMW, band.hi + s.up[0].limitMW}
		}
		spent := allocate(shares, totalMW, 1e-9)
		inBand := math.Abs(band.clip(totalMW)-totalMW) < 1e-12
		var sum float64
		for _, s := range shares {
			sum += s.goalMW
			if s.goalMW < -1e-9 || s.goalMW > 20+1e-9 || inBand && (s.goalMW < s.down[0].limitMW-1e-9 || s.goalMW > s.up[0].limitMW+1e-9) {
				t.Fatalf("a goal beyond its reach: %+v", s)
			}
		}
		if want := (span{0, 20 * float64(len(shares))}).clip(totalMW); math.Abs(sum-want) > 1e-9 {
			t.Fatalf("the goals sum to %g, want %g", sum, want)
		}
		if beyond := math.Abs(band.clip(totalMW) - totalMW); inBand && spent || beyond > 1e-6 && !spent {
			t.Fatalf("spent = %v, %g MW beyond the band", spent, beyond)
		}
	})
}

func TestAdvanceKeepsToRampsAndNeverUnbalances(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shares := drawShares(t)
		transferMW := rapid.Float64Range(0, 2).Draw(t, "transfer")
		next, _ := advance(shares, transferMW)
		var wantedMW, riseMW, fallMW float64
		for i, s := range shares {
			move := next[i] - s.nowMW
			if way := (span{min(s.nowMW, s.goalMW), max(s.nowMW, s.goalMW)}); math.Abs(move) > s.stepMW+1e-9 || math.Abs(way.clip(next[i])-next[i]) > 1e-9 {
				t.Fatalf("%+v moved to %g", s, next[i])
			}
			wantedMW, riseMW, fallMW = wantedMW+s.goalMW-s.nowMW, riseMW+max(move, 0), fallMW+max(-move, 0)
		}
		netMW := riseMW - fallMW
		if allowed := (span{min(0, wantedMW), max(0, wantedMW)}); math.Abs(allowed.clip(netMW)-netMW) > 1e-9 || min(riseMW, fallMW) > transferMW+1e-9 {
			t.Fatalf("rose %g and fell %g MW for a net need of %g and a transfer of %g", riseMW, fallMW, wantedMW, transferMW)
		}
	})
}

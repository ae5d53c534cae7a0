package qrf

import (
	"math"
	"math/rand/v2"
	"testing"
)

// The target's mean is 0 throughout, and its spread depends on the first of three features.
func TestForestLearnsSpreadAndWidensForAnUnknownFeature(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	columns, targets := make([][]float32, 3), make([]float32, 2000)
	for i := range targets {
		for j := range columns {
			columns[j] = append(columns[j], random.Float32())
		}
		if targets[i] = 2*random.Float32() - 1; columns[0][i] > 0.5 {
			targets[i] *= 10
		}
	}
	forest := NewTable(columns).Grow(targets, 10, random)
	// A uniform variable on (-a, a) has a mean size of a/2.
	for x, want := range map[float32]float64{0.2: 0.5, 0.8: 5, float32(math.NaN()): 2.75} {
		d := forest.Query([]float32{x, 0.5, 0.5})
		var size float64
		for range 4000 {
			size += math.Abs(d.Draw(random.Uint32())) / 4000
		}
		if math.Abs(size-want) > 0.25*want {
			t.Errorf("x = %g: mean size %.2f, want %g", x, size, want)
		}
		lo, hi := d.Range()
		for _, bits := range []uint32{0, math.MaxUint32} {
			if v := d.Draw(bits); v < lo || v > hi {
				t.Errorf("drew %g outside [%g, %g]", v, lo, hi)
			}
		}
	}
}

func TestNoTargetsNoForest(t *testing.T) {
	unknown := []float32{float32(math.NaN())}
	if NewTable([][]float32{unknown}).Grow(unknown, 5, rand.New(rand.NewPCG(1, 2))) != nil {
		t.Error("got a forest")
	}
}

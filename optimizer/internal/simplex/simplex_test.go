package simplex

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"

	"nadir/optimizer/internal/milp"
)

// randomModel has n variables from 0 to 5 and m rows, each of which 0 meets.
func randomModel(seed uint64, m, n int) *milp.Model {
	r := rand.New(rand.NewPCG(seed, 2))
	model := new(milp.Model)
	for range n {
		model.Continuous(milp.Name{}, 0, 5, r.NormFloat64())
	}
	for range m {
		var row milp.Expr
		for range 4 {
			row = row.Add(r.NormFloat64(), milp.Var(r.IntN(n)))
		}
		model.AtMost(milp.Name{}, row, 0.1+r.Float64())
	}
	return model
}

func TestOptimumAgreesWithGonum(t *testing.T) {
	for seed := range uint64(40) {
		model := randomModel(seed, 14, 10)
		m, n := len(model.Rows), len(model.Columns)
		// In standard form each row and each upper bound has a slack.
		a, b, c := mat.NewDense(m+n, m+2*n, nil), make([]float64, m+n), make([]float64, m+2*n)
		slacks := make([]int, m+n)
		for i := range slacks {
			slacks[i] = n + i
			a.Set(i, n+i, 1)
		}
		for i, row := range model.Rows {
			b[i] = row.Hi
			for _, term := range row.Terms {
				a.Set(i, int(term.Var), term.Coef)
			}
		}
		for j, column := range model.Columns {
			a.Set(m+j, j, 1)
			b[m+j], c[j] = column.Hi, column.Cost
		}
		want, _, err := lp.Simplex(c, a, b, 1e-10, slacks)
		if err != nil {
			t.Fatal(err)
		}
		ours := New(model)
		if status := ours.Solve(math.Inf(1), 1000); status != Optimal || math.Abs(model.Cost(ours.X())-want) > 1e-6 {
			t.Errorf("seed %d: status %d at %g, want %g", seed, status, model.Cost(ours.X()), want)
		}
	}
}

func TestStatuses(t *testing.T) {
	model := new(milp.Model)
	x, y := model.Continuous(milp.Name{}, 0, 2, 1), model.Continuous(milp.Name{}, 0, 2, 3)
	model.AtLeast(milp.Name{}, milp.Of(x).Add(1, y), 3)
	p := New(model)
	if got := p.Solve(math.Inf(1), 0); got != PivotLimit {
		t.Errorf("without pivots: status %d", got)
	}
	if got := p.Solve(4, 10); got != Cutoff {
		t.Errorf("with a cutoff below the optimum of 5: status %d", got)
	}
	p.SetBounds(y, 0, 0.5)
	if got := p.Solve(math.Inf(1), 10); got != Infeasible {
		t.Errorf("with y at most 0.5: status %d", got)
	}
}

func TestWarmStartNeedsFewPivots(t *testing.T) {
	model := randomModel(1, 150, 100)
	cold := New(model)
	cold.Solve(math.Inf(1), 10_000)
	largest := slices.Max(cold.X())
	model.AtMost(milp.Name{}, milp.Of(milp.Var(slices.Index(cold.X(), largest))), 0.8*largest)
	warm, again := New(model), New(model)
	warm.SetBasis(cold.Basis(nil))
	warm.Solve(math.Inf(1), 10_000)
	again.Solve(math.Inf(1), 10_000)
	if math.Abs(warm.Objective()-again.Objective()) > 1e-7 || warm.Pivots == 0 || 5*warm.Pivots > again.Pivots {
		t.Errorf("warm: %g in %d pivots; cold: %g in %d", warm.Objective(), warm.Pivots, again.Objective(), again.Pivots)
	}
}

func TestPivotsAllocateNothing(t *testing.T) {
	p := New(randomModel(1, 150, 100))
	allocations := testing.AllocsPerRun(2, func() {
		p.SetBasis(nil)
		p.Solve(math.Inf(1), 10_000)
	})
	if allocations != 0 || p.Pivots < 100 {
		t.Errorf("%g allocations a solve, in %d pivots", allocations, p.Pivots)
	}
}

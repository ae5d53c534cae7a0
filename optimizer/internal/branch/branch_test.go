package branch

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"nadir/optimizer/internal/milp"
)

// enumerate returns the optimum of a model of integers from 0 to 2, or +Inf.
func enumerate(model *milp.Model, x []float64) float64 {
	if len(x) < len(model.Columns) {
		return min(enumerate(model, append(x, 0)), enumerate(model, append(x, 1)), enumerate(model, append(x, 2)))
	}
	for _, row := range model.Rows {
		if at := row.Terms.At(x); at < row.Lo || at > row.Hi {
			return math.Inf(1)
		}
	}
	return model.Cost(x)
}

// Small whole coefficients make for ties, degenerate bases and infeasible models.
func TestOptimumAgreesWithEnumeration(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		small := func(label string) float64 { return float64(rapid.IntRange(-6, 6).Draw(r, label)) }
		model := new(milp.Model)
		for range 6 {
			model.Charge(small("cost"), milp.Of(model.Integer(milp.Name{}, 0, 2)))
		}
		solver := New(model)
		for range 5 {
			var row milp.Expr
			for v := range milp.Var(6) {
				row = row.Add(small("coefficient"), v)
			}
			rapid.SampledFrom([]func(milp.Name, milp.Expr, float64){model.AtMost, model.AtLeast, model.Equal}).Draw(r, "sense")(milp.Name{}, row, small("limit"))
			solution, err := solver.Solve(t.Context(), Options{})
			got := math.Inf(1)
			if solution.X != nil {
				got = model.Cost(solution.X)
			}
			if want := enumerate(model, nil); err != nil || !solution.Finished || got != want || solution.Bound > want+1e-6 {
				r.Fatalf("cost %g in %+v (error %v), want %g", got, solution, err, want)
			}
		}
	})
}

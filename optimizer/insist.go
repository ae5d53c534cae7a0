package optimizer

import (
	"context"
	"math"
	"slices"

	"nadir/optimizer/internal/milp"
)

// closeGaps goes back to each step that the rows alone had secured and that
// verification left short while a generator stands idle. A small gap can cost
// less than a start, but it would be a poor result of verifying, so the step is
// secured if any plan can do so without making another alarm worse.
func (s *solving) closeGaps(ctx context.Context) {
	for k := range s.best.Steps {
		if s.best.Steps[k].UnsecuredMW == 0 || s.blind[k].UnsecuredMW > 0 || !s.p.hasIdle(k, &s.best.Steps[k]) {
			continue
		}
		before, columns := s.progress, slices.Clone(s.model.Columns)
		s.progress = progress{bound: math.Inf(-1), secure: make([]bool, len(before.best.Steps))}
		for j, step := range before.best.Steps {
			v := &s.model.steps[j]
			if s.secure[j] = j == k || step.UnsecuredMW == 0; s.secure[j] {
				s.model.limit(v.unsecured, 0)
			} else {
				s.model.limit(v.unsecured, step.UnsecuredMW+2*cutMargin*s.p.DisturbanceMW[j])
			}
			s.model.limit(v.shed, step.ShedMW)
			s.model.limit(v.surplus, step.SurplusMW)
			s.model.limit(v.missing, step.MissingUnits)
		}
		if err := s.run(ctx); err != nil {
			s.progress = before
			copy(s.model.Columns, columns)
		}
	}
}

func (p *Problem) hasIdle(k int, s *Step) bool {
	for i, set := range s.Generators {
		if !set.Online && p.Generators[i].duty(k) == dutyFree {
			return true
		}
	}
	return false
}

// limit lowers the upper bound of an amount.
func (m *model) limit(amount milp.Expr, most float64) {
	for _, t := range amount {
		m.Columns[t.Var].Hi = min(m.Columns[t.Var].Hi, most)
	}
}

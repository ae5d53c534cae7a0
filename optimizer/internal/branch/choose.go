package branch

import (
	"math"
	"slices"

	"nadir/optimizer/internal/milp"
	"nadir/optimizer/internal/simplex"
)

// trialPivots limits each side of the trial that gives a variable its first
// pseudo-costs. Longer or repeated trials cost more than the nodes that they save.
const trialPivots = 8

type side int

const (
	down side = iota
	up
)

// move is one side of a branching: v goes from a fractional value to the whole
// numbers below or above it. The zero value is no move.
type move struct {
	v      milp.Var
	side   side
	value  float64
	parent float64 // the objective before the move
	bound  float64 // a lower bound of the objective after it
}

func (m move) distance() float64 {
	if m.side == up {
		return math.Ceil(m.value) - m.value
	}
	return m.value - math.Floor(m.value)
}

// narrow returns what the move leaves of a range.
func (m move) narrow(lo, hi float64) (float64, float64) {
	if m.side == up {
		return max(lo, math.Ceil(m.value)), hi
	}
	return lo, min(hi, math.Floor(m.value))
}

// pseudoCosts holds the mean rise of the objective per unit that each variable
// has been moved, to each side.
type pseudoCosts [][2]struct {
	mean  float64
	count int
}

func (p *pseudoCosts) grow(n int) { *p = append(*p, make(pseudoCosts, n-len(*p))...) }

func (p pseudoCosts) learn(m move, objective float64) {
	if d := m.distance(); d > 1e-4 {
		c := &p[m.v][m.side]
		c.count++
		c.mean += (max(0, objective-m.parent)/d - c.mean) / float64(c.count)
	}
}

// choice is a variable to branch on, with the expected rise to each side.
type choice struct {
	moves [2]move
	rise  [2]float64
}

func (c *choice) score() float64 { return max(c.rise[down], 1e-6) * max(c.rise[up], 1e-6) }

// findFractional copies the relaxation's solution to point and lists the
// integers that are not whole there. One that costs nothing and can be rounded
// without breaking a row is rounded instead.
func (s *search) findFractional() {
	s.point = append(s.point[:0], s.lp.X()...)
	s.fractional = s.fractional[:0]
	objective := s.lp.Objective()
	for _, v := range s.ints {
		value := s.point[v]
		if math.Abs(value-math.Round(value)) <= integerTol || s.roundFreely(v) {
			continue
		}
		var c choice
		for _, to := range [...]side{down, up} {
			c.moves[to] = move{v: v, side: to, value: value, parent: objective, bound: objective}
			c.rise[to] = s.pseudo[v][to].mean * c.moves[to].distance()
		}
		s.fractional = append(s.fractional, c)
	}
}

func (s *search) roundFreely(v milp.Var) bool {
	if s.model.Columns[v].Cost != 0 {
		return false
	}
	value := s.point[v]
	for _, whole := range [...]float64{math.Floor(value), math.Ceil(value)} {
		s.point[v] = whole
		broken := slices.ContainsFunc(s.domain.rowsOf(v), func(i int32) bool {
			row := &s.model.Rows[i]
			at := row.Terms.At(s.point)
			return at < row.Lo-integerTol || at > row.Hi+integerTol
		})
		if !broken {
			return true
		}
	}
	s.point[v] = value
	return false
}

// choose picks the variable to branch on and returns its two moves, the more
// promising first. Forced means that the second is proven to lead nowhere.
func (s *search) choose() (first, second move, forced bool) {
	if s.hasty {
		return s.chooseHastily()
	}
	var best *choice
	saved := false
	for i := range s.fractional {
		c := &s.fractional[i]
		history := &s.pseudo[c.moves[down].v]
		if len(s.fractional) > 1 && min(history[down].count, history[up].count) == 0 && s.ctx.Err() == nil {
			if !saved {
				s.lp.Save()
				saved = true
			}
			for _, to := range [...]side{down, up} {
				if !s.try(c, to) {
					return c.moves[1-to], c.moves[to], true
				}
			}
		}
		if best == nil || c.score() > best.score() {
			best = c
		}
	}
	if best.rise[down] < best.rise[up] {
		return best.moves[down], best.moves[up], false
	}
	return best.moves[up], best.moves[down], false
}

// try makes a move for a few pivots to measure its rise, takes it back, and
// reports whether anything below the cutoff may lie that way.
func (s *search) try(c *choice, to side) bool {
	m := &c.moves[to]
	lo, hi := s.domain.lo[m.v], s.domain.hi[m.v]
	newLo, newHi := m.narrow(lo, hi)
	s.lp.SetBounds(m.v, newLo, newHi)
	status := s.lp.Solve(s.cutoff, trialPivots)
	m.bound = max(m.bound, s.lp.Objective())
	c.rise[to] = m.bound - m.parent
	s.pseudo.learn(*m, m.bound)
	s.lp.SetBounds(m.v, lo, hi)
	s.lp.Restore()
	if status == simplex.Cutoff {
		s.discarded = min(s.discarded, m.bound)
	}
	return status == simplex.Optimal || status == simplex.PivotLimit
}

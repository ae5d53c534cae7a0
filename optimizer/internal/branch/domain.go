package branch

import (
	"math"

	"nadir/optimizer/internal/milp"
	"nadir/optimizer/internal/simplex"
)

const (
	// propagationTol is the slack that a row is allowed when bounds are derived from it.
	propagationTol = 1e-6
	// worthwhile is the share of its range that a real variable must lose for
	// the change to be passed on.
	worthwhile = 0.3
	// maxVisits limits the rows that one move may look at.
	maxVisits = 100
)

// domain holds the variables' ranges in the node in hand, and derives from the
// rows what a move implies for others. The linear program sees only the
// integers' ranges: those of real variables follow from its rows anyway.
type domain struct {
	model  *milp.Model
	lp     *simplex.LP
	lo, hi []float64

	rowStart, rowIndex []int32 // the rows in which each variable occurs
	queue              []int32
	queued             []bool
}

func newDomain(model *milp.Model, lp *simplex.LP) *domain {
	n := len(model.Columns)
	d := &domain{
		model: model, lp: lp, lo: make([]float64, n), hi: make([]float64, n),
		rowStart: make([]int32, n+2), queued: make([]bool, len(model.Rows)),
	}
	for i := range model.Rows {
		for _, t := range model.Rows[i].Terms {
			d.rowStart[t.Var+2]++
		}
	}
	for j := range n {
		d.rowStart[j+2] += d.rowStart[j+1]
	}
	d.rowIndex = make([]int32, d.rowStart[n+1])
	for i := range model.Rows {
		for _, t := range model.Rows[i].Terms {
			d.rowIndex[d.rowStart[t.Var+1]] = int32(i)
			d.rowStart[t.Var+1]++
		}
	}
	d.reset()
	return d
}

func (d *domain) rowsOf(v milp.Var) []int32 { return d.rowIndex[d.rowStart[v]:d.rowStart[v+1]] }

// reset returns to the model's ranges. The caller then sets every integer's.
func (d *domain) reset() {
	for j := range d.model.Columns {
		d.lo[j], d.hi[j] = d.model.Columns[j].Lo, d.model.Columns[j].Hi
	}
}

// set gives an integer its range.
func (d *domain) set(v milp.Var, lo, hi float64) {
	d.lo[v], d.hi[v] = lo, hi
	d.lp.SetBounds(v, lo, hi)
}

// apply makes a move with what follows from it, and reports whether the ranges
// may still hold a solution.
func (d *domain) apply(m move) bool {
	lo, hi := m.narrow(d.lo[m.v], d.hi[m.v])
	d.queue = d.queue[:0]
	feasible := d.narrow(m.v, lo, hi)
	for next := 0; next < len(d.queue); next++ {
		i := d.queue[next]
		feasible = feasible && (next >= maxVisits || d.visit(&d.model.Rows[i]))
		d.queued[i] = false
	}
	return feasible
}

func (d *domain) narrow(v milp.Var, lo, hi float64) bool {
	if d.model.Columns[v].Integer {
		lo, hi = math.Ceil(lo-propagationTol), math.Floor(hi+propagationTol)
		if lo > hi {
			return false
		}
		if lo == d.lo[v] && hi == d.hi[v] {
			return true
		}
		d.set(v, lo, hi)
	} else {
		if before := d.hi[v] - d.lo[v]; before < 1e-3 || hi-lo > (1-worthwhile)*before {
			return true
		}
		d.lo[v], d.hi[v] = lo, hi
	}
	for _, i := range d.rowsOf(v) {
		if !d.queued[i] {
			d.queued[i] = true
			d.queue = append(d.queue, i)
		}
	}
	return true
}

// visit narrows each variable of a row to what the others' ranges leave it.
func (d *domain) visit(row *milp.Row) bool {
	var least, most float64
	for _, t := range row.Terms {
		a, b := t.Coef*d.lo[t.Var], t.Coef*d.hi[t.Var]
		if t.Coef < 0 {
			a, b = b, a
		}
		least, most = least+a, most+b
	}
	rise, fall := row.Hi-least+propagationTol, most-row.Lo+propagationTol
	if rise < 0 || fall < 0 {
		return false
	}
	for _, t := range row.Terms {
		lo, hi, size := d.lo[t.Var], d.hi[t.Var], math.Abs(t.Coef)
		if span := size * (hi - lo); span <= rise && span <= fall {
			continue
		}
		aboveLo, belowHi := rise/size, fall/size
		if t.Coef < 0 {
			aboveLo, belowHi = belowHi, aboveLo
		}
		if !d.narrow(t.Var, max(lo, hi-belowHi), min(hi, lo+aboveLo)) {
			return false
		}
	}
	return true
}

package simplex

import (
	"math"
	"slices"
)

const (
	// singularTol is the least pivot of a factorisation. A column without one
	// leaves the basis for a logical.
	singularTol = 1e-11
	// threshold is the least share of a column's largest entry that a pivot must
	// have; among those that do, the sparsest row wins.
	threshold  = 0.1
	maxUpdates = 100
)

// eta is an identity matrix but for one column.
type eta struct {
	row      int32
	from, to int32   // the column's other entries
	inverse  float64 // of its diagonal entry
}

// factor holds the inverse of a basis as a product of etas: those of L, those of
// U, and one for each pivot since.
type factor struct {
	etas         []eta
	entries      []entry
	built        int // the number of etas in L and U
	builtEntries int
	epoch        int // counts the factorisations

	// Work space of build.
	upper              []eta
	rowCount, colCount []int32 // entries among the columns and rows that have no pivot yet
	pending            []bool  // basic columns that have no pivot yet
	queue, pattern     []int32
	dense              []float64
	gathered           []entry
}

func (f *factor) init(m, n int32, size int) {
	*f = factor{
		etas: make([]eta, 0, int(m)+maxUpdates), upper: make([]eta, 0, min(m, n)), entries: make([]entry, 0, 3*size+8*int(m)),
		rowCount: make([]int32, m), colCount: make([]int32, n), pending: make([]bool, n),
		queue: make([]int32, 0, m+n), pattern: make([]int32, 0, m), dense: make([]float64, m), gathered: make([]entry, 0, m),
	}
}

func (f *factor) updates() int { return len(f.etas) - f.built }

// worn reports whether a new factorisation costs less than carrying the updates.
func (f *factor) worn() bool {
	return f.updates() >= maxUpdates || len(f.entries) > 3*f.builtEntries+6*len(f.dense)
}

func (f *factor) truncate(etas int) {
	if etas < len(f.etas) {
		f.entries = f.entries[:f.etas[etas].from]
		f.etas = f.etas[:etas]
	}
}

// solve replaces v by B⁻¹·v.
func (f *factor) solve(v []float64) {
	for i := range f.etas {
		e := &f.etas[i]
		t := v[e.row]
		if t == 0 {
			continue
		}
		t *= e.inverse
		v[e.row] = t
		for _, c := range f.entries[e.from:e.to] {
			v[c.at] -= t * c.val
		}
	}
}

// solveTransposed replaces v by v·B⁻¹.
func (f *factor) solveTransposed(v []float64) {
	for i := len(f.etas) - 1; i >= 0; i-- {
		e := &f.etas[i]
		t := v[e.row]
		for _, c := range f.entries[e.from:e.to] {
			t -= v[c.at] * c.val
		}
		v[e.row] = t * e.inverse
	}
}

// update records that column, already solved for, takes the place of row r's
// basic variable. It returns the column's other entries.
func (f *factor) update(r int32, column []float64) []entry {
	from, inverse := len(f.entries), 1/column[r]
	column[r] = 0
	entries := f.entries
	for i, v := range column {
		if math.Abs(v) > dropTol {
			entries = append(entries, entry{int32(i), v})
		}
	}
	f.entries = entries
	f.etas = append(f.etas, eta{r, int32(from), int32(len(entries)), inverse})
	return entries[from:]
}

// build factorises lp's basis and sets lp.head. Singleton columns and rows,
// which are nearly all, cause no fill; the rest is eliminated column by column.
func (f *factor) build(lp *LP) {
	f.epoch++
	f.etas, f.upper, f.entries = f.etas[:0], f.upper[:0], f.entries[:0]
	for i := range lp.m {
		if lp.head[i], f.rowCount[i] = -1, 0; lp.place[lp.n+i] == basic {
			lp.head[i] = lp.n + i
		}
	}
	for j := range lp.n {
		if f.pending[j], f.colCount[j] = lp.place[j] == basic, 0; !f.pending[j] {
			continue
		}
		for _, e := range lp.cols.line(j) {
			if lp.head[e.at] < 0 {
				f.colCount[j]++
				f.rowCount[e.at]++
			}
		}
	}
	f.columnSingletons(lp)
	f.rowSingletons(lp)
	f.nucleus(lp)
	for i := range lp.m {
		if lp.head[i] < 0 {
			lp.head[i], lp.place[lp.n+i] = lp.n+i, basic
		}
	}
	for _, e := range slices.Backward(f.upper) {
		f.etas = append(f.etas, e)
	}
	f.built, f.builtEntries = len(f.etas), len(f.entries)
}

func (f *factor) columnSingletons(lp *LP) {
	queue := f.queue[:0]
	for j := range lp.n {
		if f.colCount[j] == 1 {
			queue = append(queue, j)
		}
	}
	for next := 0; next < len(queue); next++ {
		j := queue[next]
		for _, e := range lp.cols.line(j) {
			if lp.head[e.at] >= 0 {
				continue
			}
			f.eliminate(lp, j, e, lp.cols.line(j))
			for _, other := range lp.rows.line(e.at) {
				if f.pending[other.at] {
					if f.colCount[other.at]--; f.colCount[other.at] == 1 {
						queue = append(queue, other.at)
					}
				}
			}
			break
		}
	}
}

func (f *factor) rowSingletons(lp *LP) {
	queue := f.queue[:0]
	for i := range lp.m {
		if lp.head[i] < 0 && f.rowCount[i] == 1 {
			queue = append(queue, i)
		}
	}
	for next := 0; next < len(queue); next++ {
		i := queue[next]
		for _, e := range lp.rows.line(i) {
			if !f.pending[e.at] {
				continue
			}
			f.eliminate(lp, e.at, entry{i, e.val}, lp.cols.line(e.at))
			for _, other := range lp.cols.line(e.at) {
				if lp.head[other.at] < 0 {
					if f.rowCount[other.at]--; f.rowCount[other.at] == 1 {
						queue = append(queue, other.at)
					}
				}
			}
			break
		}
	}
}

// nucleus eliminates the columns that are left, the sparsest first.
func (f *factor) nucleus(lp *LP) {
	queue := f.queue[:0]
	for j := range lp.n {
		if f.pending[j] {
			queue = append(queue, j)
		}
	}
	slices.SortFunc(queue, func(a, b int32) int {
		if f.colCount[a] != f.colCount[b] {
			return int(f.colCount[a] - f.colCount[b])
		}
		return int(a - b)
	})
	first := len(f.etas)
	for _, j := range queue {
		column := f.reduced(lp.cols.line(j), f.etas[first:])
		var largest float64
		for _, e := range column {
			if lp.head[e.at] < 0 {
				largest = max(largest, math.Abs(e.val))
			}
		}
		if largest < singularTol {
			lp.place[j] = atLower
			continue
		}
		pivot := entry{at: -1}
		for _, e := range column {
			if lp.head[e.at] < 0 && math.Abs(e.val) >= threshold*largest && (pivot.at < 0 || f.rowCount[e.at] < f.rowCount[pivot.at]) {
				pivot = e
			}
		}
		f.eliminate(lp, j, pivot, column)
		for _, e := range lp.cols.line(j) {
			f.rowCount[e.at]--
		}
	}
}

// reduced applies the nucleus's part of L to a column. The result lasts until the next call.
func (f *factor) reduced(column []entry, lower []eta) []entry {
	pattern := f.pattern[:0]
	for _, e := range column {
		f.dense[e.at] = e.val
		pattern = append(pattern, e.at)
	}
	for _, e := range lower {
		t := f.dense[e.row]
		if math.Abs(t) <= dropTol {
			continue
		}
		for _, c := range f.entries[e.from:e.to] {
			v := f.dense[c.at]
			if v == 0 {
				pattern = append(pattern, c.at)
			}
			if v -= t * c.val; v == 0 {
				v = 1e-100 // keeps the row from being listed twice
			}
			f.dense[c.at] = v
		}
	}
	f.gathered = f.gathered[:0]
	for _, i := range pattern {
		if math.Abs(f.dense[i]) > dropTol {
			f.gathered = append(f.gathered, entry{i, f.dense[i]})
		}
		f.dense[i] = 0
	}
	return f.gathered
}

// eliminate makes j the basic variable of the pivot's row. The column's entries
// in rows that have a pivot go to U, and the others to L.
func (f *factor) eliminate(lp *LP, j int32, pivot entry, column []entry) {
	from, inverse := int32(len(f.entries)), 1/pivot.val
	for _, e := range column {
		if lp.head[e.at] >= 0 {
			f.entries = append(f.entries, e)
		}
	}
	middle := int32(len(f.entries))
	f.upper = append(f.upper, eta{pivot.at, from, middle, inverse})
	lp.head[pivot.at], f.pending[j] = j, false
	for _, e := range column {
		if lp.head[e.at] < 0 {
			f.entries = append(f.entries, entry{e.at, e.val * inverse})
		}
	}
	if to := int32(len(f.entries)); to > middle {
		f.etas = append(f.etas, eta{pivot.at, middle, to, 1})
	}
}

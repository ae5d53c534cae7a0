// Package simplex solves linear programs by the bounded dual simplex method.
//
// It minimises c·x subject to A·x + s = 0, with finite bounds on every variable
// x and every logical s. Since all are boxed, any basis becomes dual feasible
// once each nonbasic variable is at the bound that its reduced cost favours. So
// there is no first phase, and a solve can start from any earlier basis after
// bounds have changed or rows have been added.
package simplex

import (
	"math"

	"nadir/optimizer/internal/milp"
)

// Tolerances, on rows scaled to a largest coefficient of about 1.
const (
	primalTol = 1e-9  // a bound may be missed by this much
	dualTol   = 1e-9  // a reduced cost may have the wrong sign by this much
	pivotTol  = 1e-9  // smaller entries of the pivot row count as zero
	dropTol   = 1e-14 // smaller entries of a vector are rounding noise
	// perturbation is added to each cost, times a fixed factor from 1 to 2, to
	// break the ties on which the method could cycle.
	perturbation = 2e-8
)

// place says where a variable is. For a nonbasic one it is also the direction
// in which the variable can move.
type place int8

const (
	basic   place = 0
	atLower place = 1
	atUpper place = -1
)

// Basis records a basis, to start a later solve from.
type Basis []place

type entry struct {
	at  int32
	val float64
}

// sparse is a matrix stored by rows or by columns.
type sparse struct {
	start   []int32
	entries []entry
}

func (s *sparse) line(i int32) []entry { return s.entries[s.start[i]:s.start[i+1]] }

// LP is a linear program with the state of its last solve. Variables 0 to n−1
// are the model's columns, and n+i is the logical of row i.
type LP struct {
	m, n       int32
	rows, cols sparse
	cost       []float64
	lo, hi     []float64
	costUnit   float64 // below 1 if the costs are small, to scale the dual tolerances

	state
	saved      state
	savedEtas  int
	savedEpoch int
	factor     factor
	stale      bool // factor and d do not belong to the basis

	// Work space, so that a pivot allocates nothing.
	rho, column, shift []float64
	alpha              []float64
	touched            []int32
	candidates         []candidate

	// Pivots counts the iterations of all solves.
	Pivots int
}

// state is what a pivot changes, the factorisation apart.
type state struct {
	place     []place
	head      []int32   // the basic variable of each row
	x, d      []float64 // values and reduced costs
	weight    []float64 // Devex reference weights of the rows
	objective float64
}

func newState(m, n int32) state {
	return state{
		place: make([]place, m+n), head: make([]int32, m),
		x: make([]float64, m+n), d: make([]float64, m+n), weight: make([]float64, m),
	}
}

func (s *state) copyFrom(from *state) {
	copy(s.place, from.place)
	copy(s.head, from.head)
	copy(s.x, from.x)
	copy(s.d, from.d)
	copy(s.weight, from.weight)
	s.objective = from.objective
}

// New returns the linear relaxation of a model, at the basis of all logicals.
func New(model *milp.Model) *LP {
	m, n := int32(len(model.Rows)), int32(len(model.Columns))
	lp := &LP{
		m: m, n: n, state: newState(m, n), saved: newState(m, n),
		cost: make([]float64, m+n), lo: make([]float64, m+n), hi: make([]float64, m+n),
		rho: make([]float64, m), column: make([]float64, m), shift: make([]float64, m),
		alpha: make([]float64, m+n), touched: make([]int32, 0, m+n), candidates: make([]candidate, 0, n),
	}
	lp.loadColumns(model.Columns)
	lp.loadRows(model.Rows)
	lp.factor.init(m, n, len(lp.rows.entries))
	lp.SetBasis(nil)
	return lp
}

func (lp *LP) loadColumns(columns []milp.Column) {
	var exponents, priced int
	for j := range columns {
		if cost := columns[j].Cost; cost != 0 {
			_, e := math.Frexp(cost)
			exponents += e
			priced++
		}
	}
	lp.costUnit = min(1, math.Ldexp(1, exponents/max(priced, 1)))
	for j := range columns {
		c := &columns[j]
		scatter := float64(uint32(j+1)*2654435761) / (1 << 32) // Fibonacci hashing
		lp.lo[j], lp.hi[j], lp.cost[j] = c.Lo, c.Hi, c.Cost+lp.costUnit*perturbation*(1+scatter)
	}
}

func (lp *LP) loadRows(rows []milp.Row) {
	size := 0
	for i := range rows {
		size += len(rows[i].Terms)
	}
	lp.rows = sparse{make([]int32, 1, lp.m+1), make([]entry, 0, size)}
	lp.cols = sparse{make([]int32, lp.n+2), make([]entry, size)}
	for i := range rows {
		row := &rows[i]
		var largest, least, most float64
		for _, t := range row.Terms {
			largest = max(largest, math.Abs(t.Coef))
			a, b := t.Coef*lp.lo[t.Var], t.Coef*lp.hi[t.Var]
			least, most = least+min(a, b), most+max(a, b)
		}
		_, e := math.Frexp(largest)
		scale := math.Ldexp(1, 1-e) // a power of two, so scaling is exact
		for _, t := range row.Terms {
			lp.rows.entries = append(lp.rows.entries, entry{int32(t.Var), t.Coef * scale})
			lp.cols.start[t.Var+2]++
		}
		lp.rows.start = append(lp.rows.start, int32(len(lp.rows.entries)))
		// An open side gets a bound just beyond what the row can reach.
		lo, hi := row.Lo*scale, row.Hi*scale
		if math.IsInf(lo, -1) {
			lo = min(least*scale, hi) - 1
		}
		if math.IsInf(hi, 1) {
			hi = max(most*scale, lo) + 1
		}
		lp.lo[int(lp.n)+i], lp.hi[int(lp.n)+i] = -hi, -lo
	}
	for j := range lp.n {
		lp.cols.start[j+2] += lp.cols.start[j+1]
	}
	for i := range lp.m {
		for _, e := range lp.rows.line(i) {
			lp.cols.entries[lp.cols.start[e.at+1]] = entry{i, e.val}
			lp.cols.start[e.at+1]++
		}
	}
}

// SetBounds changes a column's bounds, within those that the model gave it.
func (lp *LP) SetBounds(v milp.Var, lo, hi float64) { lp.lo[v], lp.hi[v] = lo, hi }

// X returns the columns' values. The next solve overwrites them.
func (lp *LP) X() []float64 { return lp.x[:lp.n] }

// ReducedCost is the least rise of the objective per unit that v moves upwards.
func (lp *LP) ReducedCost(v milp.Var) float64 { return lp.d[v] }

// Objective is the perturbed cost of X. Whatever the last solve's status, it is
// a lower bound of the optimum.
func (lp *LP) Objective() float64 { return lp.objective }

// Basis appends the present basis to buffer[:0].
func (lp *LP) Basis(buffer Basis) Basis { return append(buffer[:0], lp.place...) }

// SetBasis starts the next solve from b, which may come from the same model with
// fewer rows. Nil is the basis of all logicals.
func (lp *LP) SetBasis(b Basis) {
	clear(lp.place)
	if b == nil {
		for j := range lp.n {
			lp.place[j] = atLower
		}
	}
	copy(lp.place, b)
	lp.stale = true
}

// Refresh makes the next solve start from a new factorisation, free of the
// rounding errors that pivots have gathered.
func (lp *LP) Refresh() { lp.stale = true }

// Save remembers the state after a solve, for Restore.
func (lp *LP) Save() {
	lp.saved.copyFrom(&lp.state)
	lp.savedEtas, lp.savedEpoch = len(lp.factor.etas), lp.factor.epoch
}

// Restore returns to the saved state. It leaves the bounds as they are.
func (lp *LP) Restore() {
	lp.copyFrom(&lp.saved)
	if lp.factor.epoch == lp.savedEpoch {
		lp.factor.truncate(lp.savedEtas)
		return
	}
	lp.refactor()
	lp.Save()
}

// Package milp holds a mixed-integer linear program in a form that any solver
// can take: minimise the cost over variables with finite bounds, subject to
// rows that bound a linear expression on one side, or fix it.
package milp

import (
	"math"
	"slices"
	"strconv"
)

// Var is a variable's index in Model.Columns.
type Var int32

// Term is a variable with a coefficient.
type Term struct {
	Var  Var
	Coef float64
}

// Expr is a sum of terms, in which a variable may occur more than once.
type Expr []Term

// Of returns the expression that is v alone.
func Of(v Var) Expr { return Expr{{v, 1}} }

// Add appends coef·v to e, as append does.
func (e Expr) Add(coef float64, v Var) Expr { return append(e, Term{v, coef}) }

// AddExpr appends coef·other to e, as append does.
func (e Expr) AddExpr(coef float64, other Expr) Expr {
	for _, t := range other {
		e = append(e, Term{t.Var, coef * t.Coef})
	}
	return e
}

// At evaluates e at x.
func (e Expr) At(x []float64) float64 {
	var sum float64
	for _, t := range e {
		sum += t.Coef * x[t.Var]
	}
	return sum
}

// Name labels a column or a row. It becomes text only when a model is written.
type Name struct {
	Stem  string
	Owner string // letters, digits and underscores; may be empty
	Step  int
}

func (n Name) String() string {
	if n.Owner == "" {
		return n.Stem + "_k" + strconv.Itoa(n.Step)
	}
	return n.Stem + "_" + n.Owner + "_k" + strconv.Itoa(n.Step)
}

// Column describes a variable. Both bounds are finite.
type Column struct {
	Name         Name
	Lo, Hi, Cost float64
	Integer      bool
	slot         int32 // its place in the last row that it was added to
}

// Row is Lo ≤ Terms ≤ Hi, where one bound is infinite or the two are equal.
type Row struct {
	Name   Name
	Lo, Hi float64
	Terms  Expr // each variable at most once
}

// Model is a program under construction. The zero value is an empty one.
type Model struct {
	Columns []Column
	Rows    []Row
	arena   Expr // the block from which rows' terms are cut
}

// arenaTerms is the size of a block of terms.
const arenaTerms = 512

// Continuous adds a real variable.
func (m *Model) Continuous(name Name, lo, hi, cost float64) Var {
	m.Columns = append(m.Columns, Column{Name: name, Lo: lo, Hi: hi, Cost: cost})
	return Var(len(m.Columns) - 1)
}

// Integer adds a whole-number variable, with bounds from 0 to 255.
func (m *Model) Integer(name Name, lo, hi int) Var {
	m.Columns = append(m.Columns, Column{Name: name, Lo: float64(lo), Hi: float64(hi), Integer: true})
	return Var(len(m.Columns) - 1)
}

// Charge adds price·e to the cost.
func (m *Model) Charge(price float64, e Expr) {
	for _, t := range e {
		m.Columns[t.Var].Cost += price * t.Coef
	}
}

// AtMost adds the row e ≤ hi. Like AtLeast and Equal, it copies e.
func (m *Model) AtMost(name Name, e Expr, hi float64) { m.addRow(name, math.Inf(-1), e, hi) }

// AtLeast adds the row e ≥ lo.
func (m *Model) AtLeast(name Name, e Expr, lo float64) { m.addRow(name, lo, e, math.Inf(1)) }

// Equal adds the row e = value.
func (m *Model) Equal(name Name, e Expr, value float64) { m.addRow(name, value, e, value) }

func (m *Model) addRow(name Name, lo float64, e Expr, hi float64) {
	if cap(m.arena) < len(e) {
		m.arena = make(Expr, 0, max(arenaTerms, len(e)))
	}
	terms := m.arena
	for _, t := range e {
		if i := int(m.Columns[t.Var].slot); i < len(terms) && terms[i].Var == t.Var {
			terms[i].Coef += t.Coef
		} else {
			m.Columns[t.Var].slot = int32(len(terms))
			terms = append(terms, t)
		}
	}
	// What is this small is the rounding error of terms that cancel.
	terms = slices.DeleteFunc(terms, func(t Term) bool { return math.Abs(t.Coef) < 1e-11 })
	m.arena = terms[len(terms):]
	if len(terms) > 0 || lo > 0 || hi < 0 {
		m.Rows = append(m.Rows, Row{Name: name, Lo: lo, Hi: hi, Terms: slices.Clip(terms)})
	}
}

// Cost evaluates the objective at x.
func (m *Model) Cost(x []float64) float64 {
	var sum float64
	for j := range m.Columns {
		sum += m.Columns[j].Cost * x[j]
	}
	return sum
}

// Integers counts the whole-number variables that their bounds leave free.
func (m *Model) Integers() int {
	n := 0
	for j := range m.Columns {
		if c := &m.Columns[j]; c.Integer && c.Lo < c.Hi {
			n++
		}
	}
	return n
}

// Solution is what a solver found.
type Solution struct {
	// X has a value for each column, and is nil if the solver found none.
	X []float64
	// Bound is a proven lower limit of the optimal cost, or −Inf.
	Bound float64
	// Finished means that the search reached its gap rather than a limit, or
	// without X, that there is no solution.
	Finished bool
}

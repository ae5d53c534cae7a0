package milp

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"strconv"
)

// termsPerLine keeps the lines of an LP file within what every reader takes.
const termsPerLine = 4

func number(v float64) string { return strconv.FormatFloat(v+0, 'g', -1, 64) }

// sense returns a row's relation in LP and in MPS notation, and its right-hand side.
func (r *Row) sense() (lp, mps string, rhs float64) {
	switch {
	case r.Lo == r.Hi:
		return "=", "E", r.Lo
	case math.IsInf(r.Lo, -1):
		return "<=", "L", r.Hi
	default:
		return ">=", "G", r.Lo
	}
}

func (m *Model) columnNames() []string {
	names := make([]string, len(m.Columns))
	for j := range m.Columns {
		names[j] = m.Columns[j].Name.String()
	}
	return names
}

// WriteLP writes the model in CPLEX LP format.
func (m *Model) WriteLP(w io.Writer) error {
	b := bufio.NewWriter(w)
	names := m.columnNames()
	sum := func(e Expr) {
		for i, t := range e {
			if i > 0 && i%termsPerLine == 0 {
				fmt.Fprint(b, "\n   ")
			}
			sign := "+"
			if t.Coef < 0 {
				sign = "-"
			}
			fmt.Fprintf(b, " %s %s %s", sign, number(math.Abs(t.Coef)), names[t.Var])
		}
	}
	cost := make(Expr, len(m.Columns))
	for j, c := range m.Columns {
		cost[j] = Term{Var(j), c.Cost}
	}
	fmt.Fprint(b, "Minimize\n cost:")
	sum(cost)
	fmt.Fprint(b, "\nSubject To\n")
	for i := range m.Rows {
		relation, _, rhs := m.Rows[i].sense()
		fmt.Fprintf(b, " %s:", m.Rows[i].Name)
		sum(m.Rows[i].Terms)
		fmt.Fprintf(b, " %s %s\n", relation, number(rhs))
	}
	fmt.Fprint(b, "Bounds\n")
	for j, c := range m.Columns {
		fmt.Fprintf(b, " %s <= %s <= %s\n", number(c.Lo), names[j], number(c.Hi))
	}
	fmt.Fprint(b, "Generals\n")
	for j, c := range m.Columns {
		if c.Integer {
			fmt.Fprintf(b, " %s\n", names[j])
		}
	}
	fmt.Fprint(b, "End\n")
	return b.Flush()
}

// WriteMPS writes the model in free MPS format, with the columns in their order.
func (m *Model) WriteMPS(w io.Writer) error {
	type entry struct {
		row  string
		coef float64
	}
	b := bufio.NewWriter(w)
	names := m.columnNames()
	entries := make([][]entry, len(m.Columns))
	fmt.Fprint(b, "NAME nadir FREE\nROWS\n N cost\n")
	for i := range m.Rows {
		_, kind, _ := m.Rows[i].sense()
		name := m.Rows[i].Name.String()
		fmt.Fprintf(b, " %s %s\n", kind, name)
		for _, t := range m.Rows[i].Terms {
			entries[t.Var] = append(entries[t.Var], entry{name, t.Coef})
		}
	}
	fmt.Fprint(b, "COLUMNS\n")
	for j, c := range m.Columns {
		if c.Integer {
			fmt.Fprintf(b, " from%d 'MARKER' 'INTORG'\n", j)
		}
		if _, err := fmt.Fprintf(b, " %s cost %s\n", names[j], number(c.Cost)); err != nil {
			return err // the rest may take seconds to format
		}
		for _, e := range entries[j] {
			fmt.Fprintf(b, " %s %s %s\n", names[j], e.row, number(e.coef))
		}
		if c.Integer {
			fmt.Fprintf(b, " to%d 'MARKER' 'INTEND'\n", j)
		}
	}
	fmt.Fprint(b, "RHS\n")
	for i := range m.Rows {
		if _, _, rhs := m.Rows[i].sense(); rhs != 0 {
			fmt.Fprintf(b, " rhs %s %s\n", m.Rows[i].Name, number(rhs))
		}
	}
	fmt.Fprint(b, "BOUNDS\n")
	for j, c := range m.Columns {
		if c.Lo != 0 {
			fmt.Fprintf(b, " LO bound %s %s\n", names[j], number(c.Lo))
		}
		fmt.Fprintf(b, " UP bound %s %s\n", names[j], number(c.Hi))
	}
	fmt.Fprint(b, "ENDATA\n")
	return b.Flush()
}

package identify

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

const (
	coarseSmoothS = 0.2
	leastSmoothS  = 0.03
	maxIterations = 40
	// leastIndependent is the fewest independent samples that a smooth residual counts as.
	leastIndependent = 30
	// converged is the relative fall in cost below which a descent stops.
	converged = 1e-6
	// followingEdge is how much better the grid-following form must fit to be chosen.
	followingEdge = 0.998
	// filteredEdge is the same for a filter on its RoCoF, which is one more thing for noise to move.
	filteredEdge = 0.95
)

// search fits both forms of inertia, each from the best points of a grid of lags and delays.
func (d *data) search() candidate {
	d.coarse, d.smoothS = true, max(coarseSmoothS, d.stepS)
	var found []candidate
	for _, following := range []bool{false, true} {
		var grid []candidate
		for _, delayS := range []float64{0, 0.2, 0.5, 1, 1.5, 2.5} {
			for _, lagS := range []float64{0.05, 0.3, 1.5, 6} {
				grid = append(grid, d.linear(d.start([parameters]float64{lag: lagS, delay: delayS}, following)))
			}
		}
		slices.SortStableFunc(grid, byCost)
		ends := []candidate{d.descend(grid[0]), d.descend(grid[1])}
		// A dead band can pass for a weaker droop with some delay, which is a minimum of its own.
		th := slices.MinFunc(ends, byCost).theta
		for _, share := range []float64{0.05, 0.25} {
			start := [parameters]float64{deadBand: share * d.swingX, lag: th[lag], delay: max(0, th[delay]-coarseSmoothS)}
			ends = append(ends, d.descend(d.linear(d.start(start, following))))
		}
		found = append(found, slices.MinFunc(ends, byCost))
	}
	// Smoothing just enough to whiten the noise keeps the fast detail that tells inertia from lag.
	best := slices.MinFunc(found, byCost)
	th := best.theta
	whiteS := math.Abs(th[inertia]) * d.noiseX / math.Hypot(d.noiseMW, th[damping]*d.noiseX)
	d.smoothS = clip(whiteS, max(leastSmoothS, d.stepS), max(coarseSmoothS, d.stepS))
	d.coarse = false
	d.variance = d.noiseVariance(best)
	forming, following := d.descend(found[0]), d.descend(found[1])
	if best = forming; following.cost < followingEdge*forming.cost {
		best = following
	}
	following.held[filter] = false
	if filtered := d.descend(following); filtered.cost < filteredEdge*best.cost {
		best = filtered
	}
	return d.simplify(best)
}

func (d *data) start(theta [parameters]float64, following bool) candidate {
	c := candidate{theta: theta, following: following, held: [parameters]bool{filter: true, lag: d.knownLagS > 0}}
	if c.held[lag] {
		c.theta[lag] = d.knownLagS
	}
	return c
}

// simplify takes away the inertia, the delay and then the dead band unless the
// recording shows them, since noise in one of these pulls the rest with it.
func (d *data) simplify(c candidate) candidate {
	r, held := make([]float64, len(d.x)), c.held
	slack := 1 + significant*significant/d.independent(r, c)
	for _, i := range []int{inertia, delay, deadBand} {
		simpler := c
		simpler.theta[i], simpler.held[i] = 0, true
		simpler = d.descend(simpler)
		// A false inertia can lower the cost through the noise that it is reckoned to pass, but not the plain misfit.
		falseInertia := i == inertia && (!c.following && d.jumps() || d.plainCost(r, simpler) <= slack*d.plainCost(r, c))
		if simpler.cost <= slack*c.cost || falseInertia {
			c = simpler
		}
	}
	c.held = held
	return c
}

// jumps reports an injected step of frequency, which no machine's inertia could have answered.
func (d *data) jumps() bool {
	return slices.ContainsFunc(d.kinks, func(k int) bool { return math.Abs(d.x[k+1]-d.x[k-1]) > d.swingX/2 })
}

// plainCost is the cost of the coarse search.
func (d *data) plainCost(r []float64, c candidate) float64 {
	coarse := *d
	coarse.coarse, coarse.smoothS = true, max(coarseSmoothS, d.stepS)
	return coarse.residual(r, c)
}

// independent fills r with the candidate's residual, and returns how many independent samples that has.
func (d *data) independent(r []float64, c candidate) float64 {
	cost := d.residual(r, c)
	correlation := clip(dot(r[1:], r[:len(r)-1])/max(cost, math.SmallestNonzeroFloat64), 0, 1)
	return max(leastIndependent, float64(len(r))*(1-correlation)/(1+correlation))
}

func byCost(a, b candidate) int { return cmp.Compare(a.cost, b.cost) }

// linear sets base, damping and inertia, in which the response without limits is linear.
func (d *data) linear(c candidate) candidate {
	columns := make([][]float64, deadBand)
	for i := range columns {
		one := c
		one.theta[i] = 1
		columns[i] = make([]float64, len(d.x))
		d.respond(columns[i], d.x, one, math.Inf(-1), math.Inf(1))
		d.smooth(columns[i])
	}
	target := slices.Clone(d.power)
	d.smooth(target)
	copy(c.theta[:], newNormal(columns, target).solve(1e-9))
	c.cost = d.residual(target, c)
	return c
}

// descend is the Levenberg–Marquardt method, with parameters held at their bound of zero while they press on it.
func (d *data) descend(c candidate) candidate {
	r, trial := make([]float64, len(d.x)), make([]float64, len(d.x))
	c.cost = d.residual(r, c)
	restraint := 1e-3
	for range maxIterations {
		columns := d.jacobian(c, r)
		for i := deadBand; i < parameters; i++ {
			if c.theta[i] == 0 && dot(columns[i], r) > 0 {
				clear(columns[i])
			}
		}
		system, before := newNormal(columns, r), c.cost
		for ; restraint < 1e6 && c.cost == before; restraint *= 8 {
			next := c
			for i, move := range system.solve(restraint) {
				if next.theta[i] -= move; i >= deadBand {
					next.theta[i] = max(0, next.theta[i])
				}
			}
			next.theta[deadBand] = min(next.theta[deadBand], d.swingX)
			if next.cost = d.residual(trial, next); next.cost < c.cost {
				c, r, trial = next, trial, r
				restraint = max(restraint/64, 1e-10)
			}
		}
		if !(before-c.cost > converged*before) {
			break
		}
	}
	return c
}

// jacobian returns the derivative of the residual r by each parameter.
func (d *data) jacobian(c candidate, r []float64) [][]float64 {
	const relative = 1e-5
	gain := d.swingMW / d.swingX
	columns := make([][]float64, parameters)
	for i, size := range [parameters]float64{d.swingMW, gain, gain, d.swingX, c.theta[lag] + 1, 1, 1} {
		moved := c
		moved.theta[i] += relative * size
		if columns[i] = make([]float64, len(r)); c.held[i] {
			continue
		}
		d.residual(columns[i], moved)
		for k := range r {
			columns[i][k] = (columns[i][k] - r[k]) / (relative * size)
		}
	}
	return columns
}

// standardErrors linearises the fit, and counts only as many samples as the residual has independent ones.
func (d *data) standardErrors(c candidate) (errs [parameters]float64) {
	r := make([]float64, len(d.x))
	independent := d.independent(r, c)
	cost, system := sumOfSquares(r), newNormal(d.jacobian(c, r), r)
	for i := range errs {
		if c.held[i] {
			continue
		}
		clear(system.right)
		system.right[i] = 1 / system.scale[i]
		errs[i] = math.Sqrt(cost / independent * max(0, system.solve(1e-12)[i]))
	}
	return errs
}

// normal holds the normal equations of a least-squares problem, with its columns scaled to length 1.
type normal struct {
	left         *mat.SymDense
	right, scale []float64
}

func newNormal(columns [][]float64, target []float64) normal {
	n := len(columns)
	s := normal{mat.NewSymDense(n, nil), make([]float64, n), make([]float64, n)}
	for i, column := range columns {
		s.scale[i] = cmp.Or(math.Sqrt(sumOfSquares(column)), 1)
		s.right[i] = dot(column, target) / s.scale[i]
		for j := range i {
			s.left.SetSym(i, j, dot(column, columns[j])/(s.scale[i]*s.scale[j]))
		}
	}
	return s
}

// solve adds restraint to the diagonal. If the equations are singular all the same, the answer is zero.
func (s normal) solve(restraint float64) []float64 {
	n := len(s.right)
	for i := range n {
		s.left.SetSym(i, i, 1+restraint)
	}
	var factors mat.Cholesky
	answer := make([]float64, n)
	if !factors.Factorize(s.left) || factors.SolveVecTo(mat.NewVecDense(n, answer), mat.NewVecDense(n, s.right)) != nil {
		return make([]float64, n)
	}
	for i := range answer {
		answer[i] /= s.scale[i]
	}
	return answer
}

package external

import (
	"context"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"nadir/optimizer/internal/milp"
)

const highsOptions = `mip_rel_gap = %g
mip_abs_gap = 1e-7
mip_feasibility_tolerance = 1e-8
threads = 1
time_limit = %s
solution_file = ` + solutionFile + `
write_solution_to_file = true
mip_improving_solution_file = improving
`

// HiGHS solves a model to a relative gap with the highs program. If it has to
// be killed, the result is the last solution that it had saved.
func HiGHS(ctx context.Context, model *milp.Model, gap float64) (milp.Solution, error) {
	j, err := newJob(ctx, "highs", model)
	if err != nil {
		return milp.Solution{}, err
	}
	defer j.close()
	if err := os.WriteFile(j.path("options"), fmt.Appendf(nil, highsOptions, gap, seconds(ctx)), 0o600); err != nil {
		return milp.Solution{}, err
	}
	killed, err := j.run(ctx, "--options_file", "options", modelFile)
	if killed {
		text, _ := os.ReadFile(j.path("improving")) // without the file there is no solution
		return milp.Solution{X: highsColumns(string(text), len(model.Columns)), Bound: math.Inf(-1)}, nil
	}
	// The program's exit status is not 0 after a mere warning, such as its time limit.
	text, readErr := os.ReadFile(j.path(solutionFile))
	if readErr != nil {
		if err == nil {
			err = j.failure(readErr)
		}
		return milp.Solution{}, err
	}
	status, _, _ := strings.Cut(strings.TrimPrefix(string(text), "Model status\n"), "\n")
	if status == "Infeasible" {
		return milp.Solution{Bound: math.Inf(1), Finished: true}, nil
	}
	solution := milp.Solution{X: highsColumns(string(text), len(model.Columns)), Bound: j.loggedBound("Dual bound"), Finished: status == "Optimal"}
	if solution.Finished && solution.X == nil || !solution.Finished && status != "Time limit reached" {
		return milp.Solution{}, fmt.Errorf("no solution; the status is %.80q", status)
	}
	if solution.Finished && math.IsInf(solution.Bound, -1) {
		solution.Bound = model.Cost(solution.X) // a model without integers has no such line
	}
	return solution, nil
}

// highsColumns returns the last complete set of n primal values in a solution file, or nil.
func highsColumns(text string, n int) []float64 {
	text, _, _ = strings.Cut(text, "# Dual solution values")
	blocks := strings.Split(text, "# Columns "+strconv.Itoa(n)+"\n")
	for i := len(blocks) - 1; i > 0; i-- {
		var x []float64
		for line := range strings.Lines(blocks[i]) {
			_, field, _ := strings.Cut(line, " ")
			value, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
			if err != nil || !strings.HasSuffix(line, "\n") || math.IsNaN(value-value) {
				break
			}
			if x = append(x, value); len(x) == n {
				return x
			}
		}
	}
	return nil
}

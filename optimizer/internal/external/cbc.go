package external

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"nadir/optimizer/internal/milp"
)

// CBC solves a model to a relative gap with the cbc program.
func CBC(ctx context.Context, model *milp.Model, gap float64) (milp.Solution, error) {
	j, err := newJob(ctx, "cbc", model)
	if err != nil {
		return milp.Solution{}, err
	}
	defer j.close()
	// The text solution has the status but only eight digits, so the values come from the binary one.
	// With its preprocessing, CBC 2.10 calls a wrong solution optimal for about one model in a hundred.
	// Without it, it may crash on a model that only its integers make infeasible, which is reported as a failure.
	killed, err := j.run(ctx, modelFile, "-preprocess", "off", "-ratioGap", strconv.FormatFloat(gap, 'g', -1, 64), "-increment", "1e-7",
		"-integerTolerance", "1e-8", "-timeMode", "elapsed", "-seconds", seconds(ctx), "-solve", "-solution", solutionFile, "-saveSolution", "values")
	if killed || err != nil {
		return milp.Solution{Bound: math.Inf(-1)}, err
	}
	text, err := os.ReadFile(j.path(solutionFile))
	if err != nil {
		return milp.Solution{}, j.failure(err)
	}
	status, _, _ := strings.Cut(string(text), "\n")
	solution := milp.Solution{Bound: j.loggedBound("Lower bound:"), Finished: strings.HasPrefix(status, "Optimal")}
	switch {
	case strings.HasPrefix(status, "Infeasible"), strings.HasPrefix(status, "Integer infeasible"):
		return milp.Solution{Bound: math.Inf(1), Finished: true}, nil
	case !solution.Finished && !strings.HasPrefix(status, "Stopped on"):
		return milp.Solution{}, fmt.Errorf("no solution; the status is %.80q", status)
	case strings.Contains(status, "no integer solution"), strings.HasPrefix(status, "Stopped on iterations"):
		return solution, nil
	}
	data, err := os.ReadFile(j.path("values"))
	if err == nil {
		solution.X, err = cbcColumns(data, len(model.Columns))
	}
	if err != nil {
		return milp.Solution{}, j.failure(err)
	}
	if solution.Finished && math.IsInf(solution.Bound, -1) {
		solution.Bound = model.Cost(solution.X) // it prints none once the gap is closed
	}
	return solution, nil
}

// cbcColumns reads n primal values from a saved solution: the numbers of rows
// and of columns as C ints, then as doubles the objective, the rows' values and
// duals, and the columns' values and reduced costs.
func cbcColumns(data []byte, n int) ([]float64, error) {
	const header = 16
	order := binary.NativeEndian
	if len(data) < header || int(order.Uint32(data[4:])) != n || int64(len(data)) != header+16*(int64(order.Uint32(data))+int64(n)) {
		return nil, errors.New("the saved solution does not fit the model")
	}
	data = data[len(data)-16*n:]
	x := make([]float64, n)
	for i := range x {
		x[i] = math.Float64frombits(order.Uint64(data[8*i:]))
	}
	return x, nil
}

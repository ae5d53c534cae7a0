package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"nadir/internal/files/problemfile"
	"nadir/optimizer"
	"nadir/site"
)

func newSolveCommand() *cobra.Command {
	var options optimizer.Options
	var timeLimit, export string
	var pooled bool
	cmd := &cobra.Command{
		Use:   "solve PROBLEM",
		Short: "Plan commitment, power, droop and inertia for one problem file",
		Long: `Solve one scheduling problem and print the plan: which generators run, each
unit's power, droop and virtual inertia, the predicted frequency, and what binds
in each interval. PROBLEM is a JSON file as docs/problem-file.md describes, or -
for standard input.

Shed load, dumped power, an unsecured load step and a missing unit are printed
as alarms. The exit status is 0 whenever there is a plan, and 1 if the solver
failed or found none within the time limit.`,
		Example: `  nadir solve problem.json
  nadir solve problem.json --solver highs --gap 1e-4 --time-limit 10s --json
  nadir solve problem.json --export model.lp`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if options.TimeLimit, err = parseTimeLimit(timeLimit); err != nil {
				return err
			}
			if err := options.Validate(); err != nil {
				return err
			}
			if pooled && export == "" {
				return errors.New("--pooled needs --export")
			}
			if err := checkOutput("--export", export, args[0]); err != nil {
				return err
			}
			problem, err := problemfile.Read(args[0], cmd.InOrStdin())
			if err != nil {
				return err
			}
			if export != "" {
				if err := problemfile.ExportModel(export, problem, pooled); err != nil {
					return err
				}
			}
			plan, err := optimizer.Solve(cmd.Context(), problem, options)
			if err != nil {
				return failed(err)
			}
			return emit(cmd, plan, func(w io.Writer) error { return problemfile.PrintPlan(w, problem, plan) })
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Solver, "solver", "auto", "auto, builtin, highs or cbc; auto takes highs for a large problem if it is installed")
	flags.Float64Var(&options.Gap, "gap", 1e-7, "share of the cost that may be left unproven")
	flags.StringVar(&timeLimit, "time-limit", "60s", "`time` after which the best plan so far is printed, such as 500ms or 10s; 0 for no limit")
	flags.StringVar(&export, "export", "", "also write the model to this `file`, which ends in .lp or .mps")
	flags.BoolVar(&pooled, "pooled", false, "export the model with identical generators pooled, as it is solved")
	return cmd
}

// parseTimeLimit takes a duration, or a bare number of seconds.
func parseTimeLimit(text string) (time.Duration, error) {
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && seconds >= 0 && seconds < 1e9 {
		return site.Seconds(seconds), nil
	}
	limit, err := time.ParseDuration(text)
	if err != nil {
		return 0, fmt.Errorf("--time-limit %q is not a time such as 500ms, 10s or 2m", text)
	}
	return limit, nil
}

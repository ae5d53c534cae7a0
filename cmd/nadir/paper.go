package main

import (
	"errors"

	"github.com/spf13/cobra"

	"nadir/internal/files/config"
	"nadir/internal/study/paper"
)

func newPaperCommand() *cobra.Command {
	var html string
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Repeat the paper's experiments and check its claims",
		Long: `Paper repeats the experiments of the paper that Nadir implements: a load step of 0.4 pu
on one turbine with and without the battery, and methods I, II and III over
eight hours. The exit status is 1 if a claim does not hold.

The paper's data is not public. The experiments run on the reference platform
with a synthetic profile, so their numbers are not the paper's.`,
		Example: "  nadir paper\n  nadir paper --html paper.html",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := config.Load("")
			if err = errors.Join(err, checkOutput("--html", html)); err != nil {
				return err
			}
			result, err := paper.Run(cmd.Context(), cfg.Site)
			if err != nil {
				return failed(err)
			}
			if err = emit(cmd, result, result.Print); html != "" {
				err = errors.Join(err, result.Page(siteFacts(cfg)).WriteFile(html))
			}
			if !result.Passed {
				err = errors.Join(err, errors.New("a claim of the paper does not hold"))
			}
			return failed(err)
		},
	}
	cmd.Flags().StringVar(&html, "html", "", "write a report with the paper's kinds of plot to this `file`")
	return cmd
}

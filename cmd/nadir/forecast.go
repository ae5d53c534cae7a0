package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"nadir/internal/study/backtest"
	"nadir/internal/study/hindcast"
)

func newForecastCommand() *cobra.Command {
	var (
		sf      studyFlags
		retrain bool
		html    string
	)
	cmd := &cobra.Command{
		Use:   "forecast CSV",
		Short: "Score the static, scenario and calibrated disturbance bounds on a history",
		Long: `Forecast trains on the first third of a history of load and wind, and scores the
rest at the file's own interval, knowing at each one only what came before.

For each bound it gives how often the next change in net load exceeded it, its
mean size and its pinball loss. The static bound is the worst load step in training.
The site's floor is left out unless --floor is given, since it would hide the bounds.`,
		Example: `  nadir forecast history.csv
  nadir forecast history.csv --epsilon 0.01 --html forecast.html
  nadir forecast meter.csv --load Usage_kWh --no-wind`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := sf.site(cmd)
			if err != nil {
				return err
			}
			if err := checkOutput("--html", html, args[0], sf.source.WindFile.Path, sf.config); err != nil {
				return err
			}
			profile, err := sf.load(cmd, args[0], 0)
			if err != nil {
				return err
			}
			// Without a site of the user's own, the history is scored as it is.
			if sf.config != "" {
				var notes []string
				profile.Samples, notes = backtest.CapRenewables(cfg.Site, profile.Samples)
				profile.Notes = append(profile.Notes, notes...)
				printNotes(cmd, notes)
			}
			o := hindcast.Options{Site: cfg.Site, Samples: profile.Samples, Retrain: retrain}
			o.Site.Planning.StepMinutes, o.Site.Forecast.FloorMW = profile.Step.Minutes(), sf.floorMW
			if err := o.Validate(); err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			advance, finish := workBar(cmd, len(o.Samples))
			o.Progress = advance
			result, err := hindcast.Run(cmd.Context(), o)
			finish()
			if err != nil {
				return failed(fmt.Errorf("%s: %w", args[0], err))
			}
			if err := emit(cmd, result, result.Print); err != nil || html == "" {
				return err
			}
			return failed(result.Page(sf.facts(cmd, cfg, args[0], profile)).WriteFile(html))
		},
	}
	sf.register(cmd, "none")
	cmd.Flags().BoolVar(&retrain, "retrain", false, "train anew each day on the last six weeks, as the gateway does")
	cmd.Flags().StringVar(&html, "html", "", "write a report with fan charts to this `file`")
	sf.profileFlags.register(cmd)
	return cmd
}

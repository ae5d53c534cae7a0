package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"nadir/internal/files/series"
	"nadir/internal/study/backtest"
	"nadir/optimizer/forecast"
	"nadir/site"
)

type backtestFlags struct {
	studyFlags
	options   backtest.Options
	out, from string

	loadForecast, windForecast string

	days                  float64
	methods, loggedOnline []string
}

func newBacktestCommand() *cobra.Command {
	var bf backtestFlags
	cmd := &cobra.Command{
		Use:   "backtest CSV",
		Short: "Compare ways of planning on a history: fuel, cost, wear and frequency violations",
		Long: `Backtest rolls over a history of load, wind and solar power, an interval at a time.
Every method plans from the past alone, and the load step that really came is then
applied to its plan in the detailed swing model.

  dynamic              the dynamic policy, whatever the site's own
  fixed                fall-back droop, with reserve for the worst load step so far
  I, II, III           the paper's: no reserve; planned droop and inertia; and bounded battery energy
  verified-scenario    III, with each interval proven in the detailed model
  verified-calibrated  the same for the calibrated bound

Beside them stand the ways in which plants are run today: the best of a sweep of
constant spinning reserves, an N+1 rule and, if you have it, your own log.

It prints a table, and writes report.html, summary.csv, steps.csv, baselines.csv,
baseline-steps.csv and backtest.json into a folder, in place of those of an earlier run.`,
		Example: `  nadir backtest history.csv --days 7
  nadir backtest history.csv --config site.yaml --methods dynamic --out study
  nadir backtest history.csv --methods dynamic --logged-online units --logged-fuel 41200`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return bf.run(cmd, args[0]) },
	}
	flags, o, factors := cmd.Flags(), &bf.options, backtest.DefaultFactors()
	bf.register(cmd, "the site's")
	flags.StringVar(&bf.out, "out", "nadir-backtest", "`folder` for the files; \"\" writes none")
	flags.StringVar(&bf.from, "from", "", "first `time` to plan, such as 2024-03-01 or \"2024-03-01 12:00\" in the history's zone; what comes before is trained on")
	flags.Float64Var(&bf.days, "days", 0, "`number` of days to plan (default: to the end)")
	flags.StringSliceVar(&bf.methods, "methods", nil, "`list` of the methods to compare (default: all)")
	flags.BoolVar(&o.Baselines, "baselines", true, "compare with a constant reserve and an N+1 rule; --baselines=false leaves them out")
	flags.StringSliceVar(&bf.loggedOnline, "logged-online", nil, "`columns` of the history that show which generators ran: one that counts them, or the state or power of each")
	flags.Float64Var(&o.Log.Fuel, "logged-fuel", 0, "`amount` of fuel that the period really burnt, in the site's unit of fuel")
	flags.StringVar(&bf.loadForecast, "load-forecast", "", "`file` with an outside forecast of the load, read with the load's flags")
	flags.StringVar(&bf.windForecast, "wind-forecast", "", "`file` with an outside forecast of the wind, read with the wind's flags")
	flags.Float64Var(&o.WorstCaseMW, "worst-case", 0, "the fixed method's reserve in `MW` (default: the largest load step so far)")
	flags.Float64Var(&o.InitialSOC, "soc", 0, "each battery's state of charge at the start, a `share` (default: the middle of its band)")
	flags.Float64Var(&o.Factors.CO2PerKg, "co2-per-kg", 0, "`kg` of CO2 from a kg of fuel (default: the site's, 2.75 for natural gas)")
	flags.Float64Var(&o.Factors.CycleLife, "cycle-life", factors.CycleLife, "`cycles` of full depth that the battery lasts")
	flags.Float64Var(&o.Factors.CycleExponent, "cycle-exponent", factors.CycleExponent, "`power` of a cycle's depth to which its wear is proportional")
	bf.profileFlags.register(cmd)
	return cmd
}

// parse checks the flags, and completes the options from them.
func (bf *backtestFlags) parse(cmd *cobra.Command) error {
	var c site.Checks
	o, given := &bf.options, cmd.Flags().Changed
	c.Require(!given("days") || bf.days > 0 && bf.days <= 36500, "--days", "is %g; it must be above 0, and at most 36500", bf.days)
	c.Require(!given("soc") || o.InitialSOC > 0 && o.InitialSOC <= 1, "--soc", "is %g; it must be above 0, and at most 1", o.InitialSOC)
	c.Require(!given("worst-case") || o.WorstCaseMW > 0 && o.WorstCaseMW <= 1e6, "--worst-case", "is %g; it must be a power in MW above 0", o.WorstCaseMW)
	c.Require(!given("logged-fuel") || o.Log.Fuel > 0 && o.Log.Fuel <= 1e12, "--logged-fuel", "is %g; it must be an amount above 0", o.Log.Fuel)
	c.Require(o.Baselines || len(bf.loggedOnline) == 0, "--logged-online", "is a baseline, so it does not go with --baselines=false")
	c.Within("--co2-per-kg", o.Factors.CO2PerKg, 0, 10)
	c.Within("--cycle-life", o.Factors.CycleLife, 1, 1e9)
	c.Within("--cycle-exponent", o.Factors.CycleExponent, 0.1, 10)
	c.Require(bf.loadForecast == "" || bf.source.Load.PeakMW == 0, "--load-forecast", "--load-peak would scale it by its own peak; use --load-scale")
	c.Require(bf.windForecast == "" || bf.source.Wind.PeakMW == 0, "--wind-forecast", "--wind-peak would scale it by its own peak; use --wind-scale")
	c.Require(bf.windForecast == "" || !bf.source.Align, "--wind-forecast", "--align would not move it with the wind; use --wind-shift")
	o.Length = site.Seconds(bf.days * 86400)
	var err error
	o.Methods, err = backtest.ParseMethods(bf.methods)
	c.Nest("--methods", err)
	_, err = bf.start(time.UTC) // its spelling, before the history is read
	return errors.Join(c.Err(), err)
}

// start returns --from, which is in the history's zone unless it states an offset.
func (bf *backtestFlags) start(zone *time.Location) (from time.Time, err error) {
	if bf.from == "" {
		return from, nil
	}
	if from, err = series.ParseTime(bf.from, zone); err != nil {
		return from, fmt.Errorf("--from: %w", err)
	}
	return from, nil
}

// prepareOutput makes the folder, and makes sure of it before the long part begins.
func (bf *backtestFlags) prepareOutput(history string) error {
	if bf.out == "" {
		return nil
	}
	err := os.MkdirAll(bf.out, 0o755)
	if err == nil {
		var probe *os.File
		if probe, err = os.CreateTemp(bf.out, ".probe"); err == nil {
			err = errors.Join(probe.Close(), os.Remove(probe.Name()))
		}
	}
	if err != nil {
		return fmt.Errorf("--out: %w; name another folder, or \"\" for no files", err)
	}
	for _, name := range backtest.FileNames() {
		err = errors.Join(err, checkOutput("--out", filepath.Join(bf.out, name), history, bf.config, bf.source.WindFile.Path, bf.source.SolarFile.Path, bf.loadForecast, bf.windForecast))
	}
	return err
}

// loadOutside reads each outside forecast as the series that it forecasts was read.
func (bf *backtestFlags) loadOutside(cmd *cobra.Command, step time.Duration) (out forecast.Outside, err error) {
	src := bf.source
	read := func(path string, one series.ProfileSource, mw func(site.Sample) float64) (values []forecast.Value) {
		if path == "" || err != nil {
			return nil
		}
		one.FillGaps, one.Resample = src.FillGaps, src.Resample
		var profile series.Profile
		profile, err = (&profileFlags{source: one}).load(cmd, path, step)
		return knownValues(profile, mw)
	}
	windFile := src.File
	if src.WindFile.Path != "" || len(src.WindFile.Where) > 0 {
		windFile = src.WindFile
		windFile.Zone, windFile.DateOrder = cmp.Or(windFile.Zone, src.File.Zone), cmp.Or(windFile.DateOrder, src.File.DateOrder)
		windFile.Duplicates, windFile.Missing = cmp.Or(windFile.Duplicates, src.File.Duplicates), slices.Concat(windFile.Missing, src.File.Missing)
	}
	out.LoadMW = read(bf.loadForecast, series.ProfileSource{File: src.File, Load: src.Load, NoWind: true, NoSolar: true},
		func(s site.Sample) float64 { return s.LoadMW })
	out.WindMW = read(bf.windForecast, series.ProfileSource{File: windFile, Wind: src.Wind, WindShift: src.WindShift, ConstantLoadMW: 1, NoSolar: true},
		func(s site.Sample) float64 { return s.WindMW })
	return out, err
}

// loadLog reads the history's columns that show which generators ran. Their unit does not matter.
func (bf *backtestFlags) loadLog(history string, step time.Duration) (columns [][]forecast.Value, err error) {
	for _, column := range bf.loggedOnline {
		src := series.ProfileSource{File: bf.source.File, Load: series.Quantity{Column: column, Unit: "MW", Sign: "positive"}, NoWind: true, NoSolar: true}
		src.File.Path = history
		profile, err := series.LoadProfile(src, step)
		if err != nil {
			return nil, fmt.Errorf("--logged-online: %w", err)
		}
		columns = append(columns, knownValues(profile, func(s site.Sample) float64 { return s.LoadMW }))
	}
	return columns, nil
}

// knownValues lists one series of a profile without its gaps.
func knownValues(profile series.Profile, mw func(site.Sample) float64) (values []forecast.Value) {
	for _, s := range profile.Samples {
		if v := mw(s); !math.IsNaN(v) {
			values = append(values, forecast.Value{Time: s.Time, MW: max(0, v)})
		}
	}
	return values
}

func (bf *backtestFlags) run(cmd *cobra.Command, history string) error {
	cfg, err := bf.site(cmd)
	if err = errors.Join(err, bf.parse(cmd)); err != nil {
		return err
	}
	profile, err := bf.load(cmd, history, cfg.Planning.Step())
	if err != nil {
		return err
	}
	o := bf.options
	o.Site, o.Samples = cfg.Site, profile.Samples
	if o.From, err = bf.start(profile.Zone); err != nil {
		return err
	}
	if o.Outside, err = bf.loadOutside(cmd, profile.Step); err != nil {
		return err
	}
	if o.Log.Online, err = bf.loadLog(history, profile.Step); err != nil {
		return err
	}
	if fuel := cfg.Fuel.WithDefaults(); !cmd.Flags().Changed("co2-per-kg") {
		o.Factors.CO2PerKg = fuel.CO2KgPerUnit / fuel.KgPerUnit
	}
	if err := o.Validate(); err != nil {
		return fmt.Errorf("%s: %w", history, err)
	}
	if err := bf.prepareOutput(history); err != nil {
		return err
	}
	printNotes(cmd, o.Misfits())
	advance, finish := workBar(cmd, o.Work())
	o.Progress = func() { advance(1) }
	result, err := backtest.Run(cmd.Context(), o)
	finish()
	if err != nil {
		return failed(err)
	}
	if err := emit(cmd, result, result.Print); err != nil || bf.out == "" {
		return err
	}
	if err := result.Save(bf.out, bf.facts(cmd, cfg, history, profile)); err != nil {
		return failed(err)
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "The report is", filepath.Join(bf.out, backtest.ReportName))
	return nil
}

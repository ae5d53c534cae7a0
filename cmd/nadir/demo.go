package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"nadir/control"
	"nadir/internal/files/config"
	"nadir/internal/serve/demo"
	"nadir/internal/serve/telemetry"
	"nadir/internal/study/backtest"
)

const (
	maxDemoHours = 24 * 366
	maxNoise     = 0.2
	// watchableSpeed shows a 15-minute step in 45 seconds.
	watchableSpeed = 20
)

type demoFlags struct {
	profileFlags
	config, profile, start, mode, journal, mqtt, listen string
	hours, speed, noise                                 float64
	seed                                                uint64
	sparkplug, serve                                    bool
}

func newDemoCommand() *cobra.Command {
	var f demoFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the gateway against a simulated platform, faster than real time",
		Long: `Run the gateway against a simulated platform over loopback, faster than real time.

Each simulated device is a real protocol server on a free loopback port; the
addresses in a site file are never used. Without --profile, the profile is
synthetic and a motor starts after 2 h 20 min. With it, the last hours of the
file are simulated and the forecaster trains on all that comes before.

The exit status is 1 if load was shed, a frequency limit was broken or a write
was not verified, and if the run was interrupted, unless it has --serve.`,
		Example: `  nadir demo
  nadir demo --serve
  nadir demo --config site.yaml --profile history.csv --hours 24`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.config, "config", "", "site `file` (default: the reference platform)")
	flags.StringVar(&f.profile, "profile", "", "`file` of load, wind and solar power (default: synthetic)")
	flags.Float64Var(&f.hours, "hours", 8, "hours to simulate")
	flags.StringVar(&f.start, "start", "", "`time` at which to begin, such as 2026-03-02T06:00:00Z")
	flags.Uint64Var(&f.seed, "seed", 1, "seed of the synthetic profile")
	flags.Float64Var(&f.noise, "noise", 0, "add second-scale noise to the load and the wind, with this `share` of each as its standard deviation")
	flags.StringVar(&f.mode, "mode", string(control.Control), "observe, advise or control")
	flags.Float64Var(&f.speed, "speed", 0, "multiple of real time (default: as fast as possible, or 20 with --serve)")
	flags.StringVar(&f.journal, "journal", "", "keep a journal in this `file` (default: none, or a temporary one with --serve)")
	flags.StringVar(&f.mqtt, "mqtt", "", "publish to the broker at this `URL`, such as mqtt://127.0.0.1:1883")
	flags.BoolVar(&f.sparkplug, "sparkplug", false, "also publish Sparkplug B")
	flags.BoolVar(&f.serve, "serve", false, "show the dashboard, with buttons that disturb the plant")
	flags.StringVar(&f.listen, "listen", "", "`address` of the dashboard, with --serve")
	f.register(cmd)
	return cmd
}

func (f *demoFlags) run(cmd *cobra.Command) error {
	// The dashboard's history and events come from the journal.
	if f.serve && f.journal == "" {
		folder, err := os.MkdirTemp("", "nadir-demo-")
		if err != nil {
			return failed(fmt.Errorf("%w; name a file with --journal", err))
		}
		defer os.RemoveAll(folder)
		f.journal = filepath.Join(folder, "journal.db")
	}
	opt, err := f.options(cmd)
	if err != nil {
		return err
	}
	lines := cmd.OutOrStdout()
	if wantsJSON(cmd) {
		lines = cmd.ErrOrStderr()
	}
	script := opt.Script
	progress := demo.NewProgress(lines, cmd.ErrOrStderr(), script.End.Sub(script.Start))
	opt.OnInterval, opt.OnCycle = progress.Interval, progress.Advance
	opt.OnStart = func() { progress.Begin(opt.Config.Site, script) }
	summary, err := demo.Run(cmd.Context(), opt)
	progress.End()
	if err != nil {
		return err
	}
	if err := emit(cmd, summary, summary.Print); err != nil {
		return err
	}
	if !summary.Passed {
		return failed(errors.New(strings.Join(summary.Failures, "; ")))
	}
	return nil
}

func (f *demoFlags) options(cmd *cobra.Command) (demo.Options, error) {
	opt := demo.Options{Mode: control.Mode(f.mode), Speed: f.speed, Journal: f.journal != "", OpenEnded: f.serve, Console: cmd.ErrOrStderr()}
	switch {
	case !(f.hours > 0 && f.hours <= maxDemoHours):
		return opt, fmt.Errorf("--hours is %g; it must be above 0 and at most %d", f.hours, maxDemoHours)
	case !(f.speed >= 0):
		return opt, fmt.Errorf("--speed is %g; it must not be negative", f.speed)
	case !(f.noise >= 0 && f.noise <= maxNoise):
		return opt, fmt.Errorf("--noise is %g; it must be a share from 0 to %g, such as 0.01", f.noise, maxNoise)
	case f.sparkplug && f.mqtt == "":
		return opt, errors.New("--sparkplug needs --mqtt")
	case f.profile != "" && cmd.Flags().Changed("seed"):
		return opt, errors.New("--seed does not go with --profile")
	case f.listen != "" && !f.serve:
		return opt, errors.New("--listen needs --serve")
	}
	if err := opt.Mode.Validate(); err != nil {
		return opt, err
	}
	cfg, err := config.Load(f.config)
	if err != nil {
		return opt, err
	}
	opt.Config = cfg
	// Simulated data must never reach the real site's broker or journal.
	cfg.MQTT, cfg.Journal.Path = nil, f.journal
	if f.mqtt != "" {
		cfg.MQTT = &telemetry.Config{URL: f.mqtt, Sparkplug: f.sparkplug}
		if err := cfg.MQTT.Validate(); err != nil {
			return opt, fmt.Errorf("--mqtt: %w", err)
		}
	}
	if !f.serve {
		cfg.Web = nil
	} else if err := setListen(cfg, f.listen); err != nil {
		return opt, err
	}
	if f.serve && !cmd.Flags().Changed("speed") {
		opt.Speed = watchableSpeed
	}
	opt.Script, err = f.script(cmd, cfg)
	opt.Script.Noise = f.noise
	return opt, err
}

func (f *demoFlags) script(cmd *cobra.Command, cfg *config.File) (demo.Script, error) {
	var start time.Time
	if f.start != "" {
		var err error
		if start, err = time.Parse(time.RFC3339, f.start); err != nil {
			if start, err = time.Parse(time.DateOnly, f.start); err != nil {
				return demo.Script{}, fmt.Errorf("--start %q is not a date such as 2026-03-02, or a time such as 2026-03-02T06:00:00Z", f.start)
			}
		}
	}
	length := time.Duration(f.hours * float64(time.Hour))
	if f.profile == "" {
		return demo.Synthetic(cfg.Site, f.seed, start, length), nil
	}
	profile, err := f.load(cmd, f.profile, cfg.Planning.Step())
	if err != nil {
		return demo.Script{}, err
	}
	samples, notes := backtest.CapRenewables(cfg.Site, profile.Samples)
	printNotes(cmd, notes)
	return demo.FromProfile(f.profile, samples, profile.Step, start, length)
}

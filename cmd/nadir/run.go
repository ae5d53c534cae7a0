package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"nadir/control"
	"nadir/internal/files/config"
	"nadir/internal/serve/gateway"
	"nadir/internal/serve/service"
	"nadir/internal/serve/web"
	"nadir/internal/study/backtest"
	"nadir/optimizer/forecast"
	"nadir/site"
)

type runFlags struct {
	profileFlags
	config, mode, journal, listen, history string
	noWeb, trace, verbose, forceMode       bool
}

func newRunCommand() *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:   "run --config SITE",
		Short: "Run the gateway",
		Long: `Run the gateway: poll the devices, plan, and in control mode write the plan to them.

  observe   never writes, not even a heartbeat (the default)
  advise    carries out only the plans that an operator approves on the dashboard
  control   carries out every plan

If an operator last chose a more cautious mode than --mode, that choice holds,
and if that choice has been lost, the gateway observes.
SIGHUP reads the site file again; a bad file keeps the old configuration.
SIGTERM or Ctrl-C hands the plant back to its devices, which takes up to
control.handover_s. A second one ends the process at once.`,
		Example: `  nadir run --config site.yaml
  nadir run --config site.yaml --mode control --history history.csv`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.config, "config", "", "site `file`; nadir init writes one")
	flags.StringVar(&f.mode, "mode", string(control.Observe), "observe, advise or control")
	flags.BoolVar(&f.forceMode, "force-mode", false, "use --mode even if an operator last chose a more cautious one")
	flags.StringVar(&f.journal, "journal", "", "journal `file` (default: the site file's, else in the state folder)")
	flags.StringVar(&f.listen, "listen", "", "`address` of the dashboard and the metrics (default: the site file's, else loopback)")
	flags.BoolVar(&f.noWeb, "no-web", false, "serve no dashboard and no metrics")
	flags.StringVar(&f.history, "history", "", "`file` of recent load, wind and solar power, so that the forecaster need not wait for its own")
	flags.BoolVar(&f.trace, "trace", false, "log every frame")
	flags.BoolVarP(&f.verbose, "verbose", "v", false, "also log every plan")
	f.register(cmd)
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command) (err error) {
	// Caught from the start, since SIGHUP's default would end the process.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	// A terminal on hold, or a stuck log daemon, must not stop the control loop.
	stderr := cmd.ErrOrStderr()
	log := service.NewLogQueue(stderr)
	cmd.SetErr(log)
	defer func() {
		log.Close()
		cmd.SetErr(stderr)
	}()

	notifier := service.NewNotifier()
	cfg, opt, err := f.options(cmd)
	if err != nil {
		return err
	}
	opt.Observers = []control.Observer{notifier}
	g, err := gateway.Open(cfg, opt)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, failed(g.Close())) }()
	opt.Log.Info("journal", "file", cfg.Journal.File())

	ctx, cancel := context.WithCancel(cmd.Context())
	var signals sync.WaitGroup
	signals.Go(func() {
		for {
			select {
			case <-ctx.Done():
				notifier.Stopping()
				return
			case <-hangups:
				notifier.Reloading()
				if err := g.Reload(ctx); err != nil {
					opt.Log.Error("reload failed", "error", err)
				}
			}
		}
	})
	err = g.Run(ctx)
	cancel()
	signals.Wait()
	return failed(err)
}

func (f *runFlags) options(cmd *cobra.Command) (*config.File, gateway.Options, error) {
	opt := gateway.Options{Mode: control.Mode(f.mode), ForceMode: f.forceMode, Journal: true, Publish: true, Log: newLogger(cmd, f.verbose)}
	if f.config == "" {
		return nil, opt, errors.New("--config is needed; `nadir init` writes a site file to start from")
	}
	if err := opt.Mode.Validate(); err != nil {
		return nil, opt, err
	}
	cfg, err := config.Load(f.config)
	if err != nil {
		return nil, opt, err
	}
	if f.journal != "" {
		cfg.Journal.Path = f.journal
	}
	// A dashboard that nobody asked for raises no alarm if its port is taken.
	opt.WebOptional = cfg.Web == nil && f.listen == "" && opt.Mode != control.Advise
	if f.noWeb {
		cfg.Web = nil
	} else if err := setListen(cfg, f.listen); err != nil {
		return nil, opt, err
	}
	// Under systemd standard error is a log that others read, and no place for the operator's link.
	if os.Getenv("NOTIFY_SOCKET") == "" {
		opt.Console = cmd.ErrOrStderr()
	}
	if f.trace {
		opt.Trace = cmd.ErrOrStderr()
	}
	if f.history != "" {
		profile, err := f.load(cmd, f.history, cfg.Planning.Step())
		if err != nil {
			return nil, opt, err
		}
		var notes []string
		opt.History, notes = backtest.CapRenewables(cfg.Site, profile.Samples)
		printNotes(cmd, append(notes, unusableHistory(f.history, cfg.Site, opt.History, time.Now())...))
	}
	return cfg, opt, nil
}

// unusableHistory has a note if a forecaster that starts now could not train on the history alone.
func unusableHistory(path string, s site.Site, history []site.Sample, now time.Time) []string {
	if s.Forecast.Bound == site.BoundFixed || len(history) == 0 {
		return nil
	}
	f := forecast.New(s)
	for _, sample := range history {
		if !sample.Time.After(now) {
			f.Observe(sample)
		}
	}
	f.Observe(site.Sample{Time: now, LoadMW: math.NaN()})
	if _, due := f.Training(); due {
		return nil
	}
	return []string{fmt.Sprintf("%s runs from %s to %s, but the forecaster needs %d intervals from the last six weeks; until it has them, from this file or the journal, plans use the fixed bound",
		path, history[0].Time.UTC().Format(time.DateOnly), history[len(history)-1].Time.UTC().Format(time.DateOnly), s.Forecast.MinHistorySteps)}
}

// setListen turns the dashboard on, at address if that is not empty.
func setListen(cfg *config.File, address string) error {
	if cfg.Web == nil {
		cfg.Web = &web.Config{}
	}
	if address == "" {
		return nil
	}
	cfg.Web.Listen = address
	if err := cfg.Web.Validate(); err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	return nil
}

func newLogger(cmd *cobra.Command, verbose bool) *slog.Logger {
	options := &slog.HandlerOptions{Level: slog.LevelInfo}
	if verbose {
		options.Level = slog.LevelDebug
	}
	handler := func(w io.Writer) slog.Handler {
		if wantsJSON(cmd) {
			return slog.NewJSONHandler(w, options)
		}
		return slog.NewTextHandler(w, options)
	}
	if service.ToJournald() {
		return slog.New(service.WithPriorities(cmd.ErrOrStderr(), handler))
	}
	return slog.New(handler(cmd.ErrOrStderr()))
}

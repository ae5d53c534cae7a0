package main

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"nadir/hil"
	"nadir/internal/bench"
	"nadir/internal/bench/scenario"
	"nadir/internal/display"
	"nadir/internal/files/config"
	"nadir/internal/serve/service"
	"nadir/internal/study/report"
	"nadir/site"
)

type hilServeFlags struct {
	profileFlags
	where                     bench.Options
	config, profile, scenario string
	speed, soc                float64
	seed                      uint64
	duration, every           time.Duration
	verbose                   bool
}

func newHILServeCommand() *cobra.Command {
	var f hilServeFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve a simulated platform's devices in real time, for a gateway to control",
		Long: `Serve a simulated platform in real time, until it is interrupted: each device of the
site file at its address, on Modbus TCP or IEC 61850. It prints the addresses once it listens.

Without --profile the load and the wind are synthetic. The devices have no password, so they
listen on loopback only, unless --listen or --expose says otherwise. GOOSE is published
on an interface other than loopback only with --expose: never do that on a live station bus.`,
		Example: `  nadir init site.yaml
  nadir hil serve --config site.yaml &
  nadir run --config site.yaml --mode control`,
		Args: argsBetween(0, 0, ""),
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.config, "config", "", "site `file` (default: the reference platform)")
	flags.StringVar(&f.profile, "profile", "", "`file` of load and wind, played from its first row and joined by straight lines; its last values hold")
	flags.Uint64Var(&f.seed, "seed", 1, "`seed` of the synthetic load and wind")
	flags.StringVar(&f.scenario, "events", "", "`scenario` whose disturbances, faults and physics to play, without its write and lost_gateway events")
	flags.Float64Var(&f.speed, "speed", 1, "`multiple` of real time at which to run; a gateway's clock does not follow")
	flags.Float64Var(&f.soc, "soc", 0, "the battery's state of charge at the start, as a `fraction` (default: the middle of its band)")
	flags.DurationVar(&f.duration, "duration", 0, "stop after this much simulated `time`")
	flags.DurationVar(&f.every, "status-every", time.Minute, "simulated `time` between two status lines")
	flags.StringVar(&f.where.Host, "listen", "", "`host` to listen on, in place of each device's; the ports stay")
	flags.BoolVar(&f.where.Expose, "expose", false, "use the site file's addresses and GOOSE interfaces even if they are not loopback")
	flags.BoolVar(&f.where.Ephemeral, "free-ports", false, "listen on free loopback ports, without TLS, passwords or GOOSE, whatever the site file says")
	flags.BoolVarP(&f.verbose, "verbose", "v", false, "log every write but heartbeats")
	cmd.MarkFlagsMutuallyExclusive("listen", "free-ports")
	cmd.MarkFlagsMutuallyExclusive("expose", "free-ports")
	f.register(cmd)
	return cmd
}

type servedDevice struct {
	Name string `json:"name"`
	URL  string `json:"url"`
}

func (f *hilServeFlags) run(cmd *cobra.Command) (err error) {
	cfg, opts, err := f.options(cmd)
	if err != nil {
		return err
	}
	platform, err := hil.NewPlatform(cfg.Site, opts)
	if err != nil {
		return err
	}
	served, err := bench.ServeWith(platform, cfg, f.where)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, failed(served.Close())) }()
	var devices []servedDevice
	table := report.Table{Header: []string{"Device", "Address"}}
	for _, d := range served.Config.Devices {
		devices, table.Rows = append(devices, servedDevice{d.Name, d.URL()}), append(table.Rows, report.Cells(d.Name, d.URL()))
	}
	if err := emit(cmd, map[string][]servedDevice{"devices": devices}, table.Print); err != nil {
		return err
	}
	notifier := service.NewNotifier()
	notifier.Ready(fmt.Sprintf("serving %d devices", len(devices)))
	defer notifier.Stopping()
	defer platform.Watch(notifier.Alive)()
	platform.Pace(f.speed)
	bench.Play(cmd.Context(), platform, display.For(cfg.Site).Power, f.duration, f.every, cmd.ErrOrStderr())
	return nil
}

// checkHost refuses a --listen that is more than a host.
func checkHost(host string) error {
	if _, err := netip.ParseAddr(host); err == nil || !strings.ContainsAny(host, ":/[]") {
		return nil
	}
	if alone, _, err := net.SplitHostPort(host); err == nil && alone != "" && !strings.Contains(host, "/") {
		return fmt.Errorf("takes a host without a port, as in --listen %s; each device keeps its port from the site file", alone)
	}
	return fmt.Errorf("is %q; it takes only a host, such as 127.0.0.1 or ::1, and each device keeps its port from the site file", host)
}

func (f *hilServeFlags) check(cmd *cobra.Command) error {
	c := checkFlags(cmd)
	c.notZero("duration")
	c.onlyIf(f.profile == "", "with --profile", "seed")
	c.Nest("--listen", checkHost(f.where.Host))
	c.Within("--speed", f.speed, 0.01, 10000)
	c.Within("--soc", f.soc, 0, 1)
	c.Require(f.duration >= 0, "--duration", "must not be negative")
	c.Require(f.every >= time.Second, "--status-every", "must be at least 1s")
	return c.Err()
}

func (f *hilServeFlags) options(cmd *cobra.Command) (cfg *config.File, opts hil.Options, err error) {
	if err := f.check(cmd); err != nil {
		return nil, opts, err
	}
	if cfg, err = config.Load(f.config); err != nil {
		return nil, opts, err
	}
	opts = hil.Options{Start: time.Now().Round(0)}
	if cmd.Flags().Changed("soc") {
		if len(cfg.AllBatteries()) == 0 {
			return nil, opts, fmt.Errorf("--soc: has no effect, since %s has no battery", cfg.Path)
		}
		opts.SOC = max(f.soc, math.SmallestNonzeroFloat64) // to the platform, 0 means the default
	}
	if f.profile == "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "note: the load and the wind are synthetic")
		opts.Profile, opts.Solar = bench.Synthetic(f.seed, cfg.Site), bench.SyntheticSolar(f.seed, cfg.Site)
	} else {
		profile, err := f.load(cmd, f.profile, 0)
		if err != nil {
			return nil, opts, err
		}
		recorded, shift := bench.Interpolate(profile.Samples), profile.Samples[0].Time.Sub(opts.Start)
		opts.Profile = func(t time.Time) (float64, float64) { return recorded(t.Add(shift)) }
		solar := bench.InterpolateSolar(profile.Samples)
		opts.Solar = func(t time.Time) float64 { return solar(t.Add(shift)) }
	}
	if f.scenario != "" {
		s, err := config.LoadScenario(f.scenario, scenario.Overrides{Site: f.config, EventsOnly: true}.Apply)
		if err != nil {
			return nil, opts, err
		}
		opts.Physics, opts.Events = s.Plant.Physics, s.PlantEvents()
		if len(opts.Events) < len(s.Events) {
			printNotes(cmd, []string{"--events: write and lost_gateway events are the gateway's part, and are not played"})
		}
	}
	if f.verbose {
		opts.OnWrite = func(t time.Time, device string, p site.Point, v float64) {
			if p != site.PointHeartbeat {
				fmt.Fprintf(cmd.ErrOrStderr(), "%s  %s %s = %.6g\n", t.Format(time.TimeOnly), device, p, v)
			}
		}
	}
	return cfg, opts, nil
}

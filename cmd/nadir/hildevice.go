package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"nadir/internal/bench/link"
	"nadir/internal/bench/scenario"
	"nadir/internal/files/config"
)

type hilDeviceFlags struct {
	listen, connect string
	unit            uint8
	flaws           link.Flaws
	delay           time.Duration
}

func newHILDeviceCommand() *cobra.Command {
	var f hilDeviceFlags
	cmd := &cobra.Command{
		Use:   "device",
		Short: "Run the reference governor or PCS controller as a device of its own",
		Long: `Run the reference controller as a Modbus TCP device, until it is interrupted.

It is a governor or a PCS according to the nameplate that the bench writes to it,
and has the register map builtin:controller. Its flaws show what a failure looks like.`,
		Example: `  nadir hil device &
  nadir hil run motor-start --controller bess=tcp://127.0.0.1:1502

  nadir hil device --connect tcp://127.0.0.1:1503 --droop-scale 0.5 &
  nadir hil run motor-start --controller bess=listen://127.0.0.1:1503 --lockstep`,
		Args: argsBetween(0, 0, ""),
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", "127.0.0.1:1502", "`address` to serve on; port 0 takes a free one")
	flags.StringVar(&f.connect, "connect", "", "be the client of a bench that listens at this `URL`")
	flags.Uint8Var(&f.unit, "unit", 1, "Modbus unit `id`")
	flags.Float64Var(&f.flaws.DroopScale, "droop-scale", 1, "flaw: multiply the written droop by this `factor`")
	flags.BoolVar(&f.flaws.WrongSign, "wrong-sign", false, "flaw: push the frequency the wrong way")
	flags.DurationVar(&f.delay, "delay", 0, "flaw: act on the frequency of this `time` ago, such as 1s")
	cmd.MarkFlagsMutuallyExclusive("listen", "connect")
	return cmd
}

func (f *hilDeviceFlags) run(cmd *cobra.Command) error {
	if err := checkFlags(cmd).Err(); err != nil {
		return err
	}
	if !(f.flaws.DroopScale >= 0.01 && f.flaws.DroopScale <= 100) {
		return fmt.Errorf("--droop-scale is %g; it must be between 0.01 and 100", f.flaws.DroopScale)
	}
	if f.flaws.DelayS = f.delay.Seconds(); f.delay < 0 || f.delay > time.Minute {
		return fmt.Errorf("--delay is %v; it must be between 0 and 1m", f.delay)
	}
	m, err := config.LoadModbusMap(scenario.DefaultMap, "")
	if err != nil {
		return failed(err)
	}
	if f.connect != "" {
		return link.PollBench(cmd.Context(), f.connect, f.unit, m, f.flaws, func(lost error) {
			if lost == nil {
				fmt.Fprintln(cmd.ErrOrStderr(), "connected to", f.connect)
			} else {
				fmt.Fprintf(cmd.ErrOrStderr(), "waiting for a bench at %s: %v\n", f.connect, lost)
			}
		})
	}
	server, err := link.ServeDevice(f.listen, f.unit, m, f.flaws)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	defer server.Close()
	url := link.URLOf(server.Addr())
	if err := emit(cmd, map[string]string{"url": url}, func(w io.Writer) error {
		_, err := fmt.Fprintln(w, "listening on", url)
		return err
	}); err != nil {
		return err
	}
	<-cmd.Context().Done()
	return nil
}

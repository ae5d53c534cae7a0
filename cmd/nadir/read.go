package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"nadir/internal/commission"
)

type readFlags struct {
	pointFlags
	orders, watch bool
	interval      time.Duration
	samples       int
}

func newReadCommand() *cobra.Command {
	var rf readFlags
	cmd := &cobra.Command{
		Use:   "read {URL | --config SITE DEVICE} [POINT...]",
		Short: "Read points from a device by hand",
		Long: `Read from a device: a Modbus register by --address and --type, named points
through --map or --config, or IEC 61850 references. With a map and no point it
reads them all; with an mms:// URL and no reference it lists what there is.

A URL is tcp://HOST:502, tls://HOST:802, rtu+tcp://HOST:PORT, rtu:///dev/ttyUSB0,
mms://HOST:102 or mmss://HOST. It exits with 1 if a value is not good.`,
		Example: `  nadir read tcp://127.0.0.1:15021 --unit 1 --address 13 --type uint16 --scale 0.01
  nadir read tcp://127.0.0.1:15021 --address 0 --orders
  nadir read rtu:///dev/ttyUSB0 --baud 9600 --unit 3 --map meter.yaml
  nadir read --config site.yaml gt1 power_mw frequency_hz --watch
  nadir read mms://127.0.0.1:15021 GT1DER/MMXU1.TotW`,
		Args: cobra.MinimumNArgs(1),
		RunE: rf.run,
	}
	rf.register(cmd)
	flags := cmd.Flags()
	flags.IntVar(&rf.selection.Count, "count", 1, "read this many values in a row, up to 1,000")
	flags.BoolVar(&rf.selection.NoSentinel, "no-sentinel", false, "show 0x8000, 0xFFFFFFFF and the like as numbers, not as \"not available\"")
	flags.BoolVar(&rf.orders, "orders", false, "show the register pair at --address in every byte order")
	flags.BoolVar(&rf.watch, "watch", false, "read until interrupted, through lost links; each read gives a line, or with --json a document")
	flags.DurationVar(&rf.interval, "interval", time.Second, "time between reads with --watch")
	flags.IntVar(&rf.samples, "samples", 0, "end --watch after this many reads")
	cmd.MarkFlagsMutuallyExclusive("orders", "watch")
	cmd.MarkFlagsMutuallyExclusive("orders", "count")
	return cmd
}

func (rf *readFlags) run(cmd *cobra.Command, args []string) error {
	selection, err := rf.selected(cmd, args)
	if err == nil && rf.orders {
		selection, err = selection.AsPair()
	}
	if err = errors.Join(err, notZero(cmd, "count", "samples"), onlyWith(cmd, "watch", rf.watch, "samples", "interval")); err != nil {
		return err
	}
	if rf.samples < 0 {
		return fmt.Errorf("--samples is %d; it must be above 0", rf.samples)
	}
	if rf.interval < 10*time.Millisecond {
		return fmt.Errorf("--interval is %v; it must be 10ms or more", rf.interval)
	}
	target, err := commission.Open(selection)
	if err != nil {
		return err
	}
	defer target.Close()
	switch {
	case selection.Browses():
		listing, err := commission.Browse(cmd.Context(), target)
		if err != nil {
			return failed(err)
		}
		return emit(cmd, listing, listing.Print)
	case rf.orders:
		orders, err := commission.ReadOrders(cmd.Context(), target)
		if interrupted := cmd.Context().Err(); interrupted != nil {
			return failed(interrupted)
		}
		if err == nil && orders.Cause != "" {
			err = errors.New(orders.Cause)
		}
		return errors.Join(emit(cmd, orders, orders.Print), failed(err))
	case rf.watch:
		return rf.keepReading(cmd, target)
	}
	reading, err := target.Read(cmd.Context())
	if err = cmp.Or(failed(cmd.Context().Err()), err); err != nil {
		return err
	}
	return errors.Join(emit(cmd, reading, reading.Print), failed(reading.Err()))
}

// keepReading prints a line for each read, as JSON with --json. It goes on through a lost link.
func (rf *readFlags) keepReading(cmd *cobra.Command, target commission.Target) error {
	for n := 1; ; n++ {
		began := time.Now()
		reading, err := target.Read(cmd.Context())
		switch {
		case err != nil || cmd.Context().Err() != nil:
			return err
		case wantsJSON(cmd):
			err = json.NewEncoder(cmd.OutOrStdout()).Encode(reading)
		default:
			err = reading.PrintLine(cmd.OutOrStdout(), began)
		}
		if err != nil || n == rf.samples {
			return failed(errors.Join(err, reading.Err()))
		}
		if !commission.Pause(cmd.Context(), rf.interval-time.Since(began)) {
			return nil
		}
	}
}

package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"nadir/internal/commission"
)

func newScanCommand() *cobra.Command {
	var lf linkFlags
	var units string
	var address uint16
	cmd := &cobra.Command{
		Use:   "scan URL",
		Short: "Find the unit ids and SunSpec models on one Modbus endpoint",
		Long: `Find which unit ids answer on one Modbus endpoint, and the SunSpec models of
each. It reads one holding register from each id, and never writes. It talks to
the given URL alone. A refusal counts as an answer.

Each silent id costs one time-out, so all 247 can take a minute. It exits with 1
if none answers.`,
		Example: `  nadir scan tcp://127.0.0.1:15021
  nadir scan rtu:///dev/ttyUSB0 --baud 9600 --parity none --units 1-32 --timeout 500ms`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			scanner, err := commission.NewScanner(args[0], lf.linked(cmd), units, address)
			if err != nil {
				return err
			}
			advance, finish := workBar(cmd, scanner.Len())
			survey, err := scanner.Run(cmd.Context(), func() { advance(1) })
			finish()
			if err != nil && survey.Tried == 0 {
				return failed(err)
			}
			if err == nil && len(survey.Units) == 0 {
				err = errors.New("no unit answers; check the transport and the serial settings, or try a longer --timeout or another --address")
			}
			return errors.Join(emit(cmd, survey, survey.Print), failed(err))
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().StringVar(&units, "units", "1-247", "unit `ids` to try, as in 1-10,100,255")
	cmd.Flags().Uint16Var(&address, "address", 0, "zero-based holding `register` to try, for a device that ignores reads of those that it lacks")
	lf.register(cmd, 250*time.Millisecond)
	return cmd
}

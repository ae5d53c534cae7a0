//go:build linux

// Command nadir-fmu runs a co-simulation FMU for nadir's bench, or alone.
// It is a program of its own because loading a library needs dynamic linking.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"nadir/internal/bench/fmu"
	"nadir/internal/manpage"
)

// Exit statuses other than 0, as nadir has them.
const (
	exitFailed   = 1
	exitBadInput = 2
)

// failure marks an error of an FMU that ran.
type failure struct{ error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGPIPE)
	err := newRootCommand().ExecuteContext(ctx)
	if err != nil && ctx.Err() != nil {
		err = failure{errors.New("interrupted")}
	}
	if stop(); err == nil {
		return
	}
	fmt.Fprintf(os.Stderr, "%s: %v\n", fmu.Program, err)
	if errors.As(err, new(failure)) {
		os.Exit(exitFailed)
	}
	os.Exit(exitBadInput)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   fmu.Program,
		Short: "Run an FMU for Nadir's bench, or alone",
		Long: `Run a co-simulation Functional Mock-up Unit (FMU) of FMI 2 or FMI 3.

To test it on the bench, let nadir start this program:
  nadir hil run --suite governor --controller gt1=fmu:mapping.yaml`,
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.AddCommand(newSimulateCommand(), manpage.Command("Nadir"),
		&cobra.Command{Use: "info MODEL.fmu", Short: "List an FMU's variables, without running it", Args: oneFMU, RunE: info},
		&cobra.Command{Use: "host PROTOCOL", Hidden: true, Args: cobra.ExactArgs(1), RunE: func(_ *cobra.Command, args []string) error { return host(args[0]) }})
	return root
}

func oneFMU(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("name one FMU, as in: %s", cmd.UseLine())
	}
	return nil
}

func info(cmd *cobra.Command, args []string) error {
	f, err := fmu.Open(args[0])
	if err != nil {
		return err
	}
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = fmu.Printable(cell)
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	row("Model", fmt.Sprintf("%s, FMI %d", f.Name, f.Version))
	row("Tool", f.Tool)
	row("Binaries", strings.Join(f.Platforms, ", "))
	row()
	row("VARIABLE", "CAUSALITY", "TYPE", "UNIT", "START")
	for _, v := range f.Variables {
		causality, kind := string(v.Causality), string(v.Type)
		if v.Tunable {
			causality += ", tunable"
		}
		if v.Array {
			kind += " array"
		}
		row(v.Name, causality, kind, v.Unit, v.Start)
	}
	return w.Flush()
}

// Command nadir is an energy-management gateway and hardware-in-the-loop bench
// for islanded power systems.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// Exit statuses other than 0.
const (
	exitFailed   = 1 // ran, and failed its verdict
	exitBadInput = 2
)

// commands holds the constructor of each top-level command; each command's file adds its own.
var commands []func() *cobra.Command

func main() { os.Exit(execute()) }

func execute() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	err := newRootCommand().ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(os.Stderr, "nadir:", err)
	if errors.As(err, new(failure)) {
		return exitFailed
	}
	return exitBadInput
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "nadir",
		Short:         "Energy-management gateway and hardware-in-the-loop bench for islanded power systems",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentFlags().Bool("json", false, "print one JSON document instead of a table")
	for _, command := range commands {
		root.AddCommand(command())
	}
	return root
}

// failure marks an error of a command that had good input, ran and did not succeed.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

// failed makes err end the process with exitFailed. Any other error is bad input.
func failed(err error) error {
	if err == nil {
		return nil
	}
	return failure{err}
}

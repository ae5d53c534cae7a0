package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// onlyWith refuses each of the flags that was given, unless the one that it serves is in effect.
func onlyWith(cmd *cobra.Command, served string, inEffect bool, flags ...string) error {
	var errs []error
	for _, name := range flags {
		if !inEffect && cmd.Flags().Changed(name) {
			errs = append(errs, fmt.Errorf("--%s needs --%s", name, served))
		}
	}
	return errors.Join(errs...)
}

// notZero refuses a 0 for numbers and times in which it stands for a flag that was left out.
func notZero(cmd *cobra.Command, flags ...string) error {
	var errs []error
	for _, name := range flags {
		if !cmd.Flags().Changed(name) {
			continue
		}
		text := cmd.Flags().Lookup(name).Value.String()
		if number, err := strconv.ParseFloat(text, 64); err == nil && number == 0 || text == time.Duration(0).String() {
			errs = append(errs, fmt.Errorf("--%s is 0; give a value above 0, or leave it out", name))
		}
	}
	return errors.Join(errs...)
}

const usagePrefix = "\nusage: "

// withUsage adds the command's usage line to a mistake in its arguments.
func withUsage(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w%s%s", err, usagePrefix, cmd.UseLine())
}

// explainArgs makes a command and those below it answer wrong arguments with their usage line, if they do not already.
func explainArgs(cmd *cobra.Command) {
	if validate := cmd.Args; validate != nil {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			switch err := validate(cmd, args); {
			case err == nil || strings.Contains(err.Error(), usagePrefix):
				return err
			case len(args) == 0:
				return withUsage(cmd, errors.New("an argument is missing"))
			case validate(cmd, args[:1]) == nil:
				return withUsage(cmd, errors.New("there are too many arguments"))
			default:
				return withUsage(cmd, err)
			}
		}
	}
	for _, sub := range cmd.Commands() {
		explainArgs(sub)
	}
}

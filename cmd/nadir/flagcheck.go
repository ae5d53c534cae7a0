package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"nadir/site"
)

// flagChecks refuses flags that were given and would have no effect.
type flagChecks struct {
	site.Checks
	flags *pflag.FlagSet
}

// checkFlags begins with the flags whose text is empty, as an unset shell variable leaves it.
func checkFlags(cmd *cobra.Command) *flagChecks {
	c := &flagChecks{flags: cmd.Flags()}
	c.flags.Visit(func(f *pflag.Flag) { c.Require(f.Value.String() != "", "--"+f.Name, "is empty") })
	return c
}

// notZero refuses a 0 for flags in which it stands for "not given".
func (c *flagChecks) notZero(names ...string) {
	for _, name := range names {
		if c.flags.Changed(name) {
			value := c.flags.Lookup(name).Value.String()
			c.Require(value != "0" && value != "-0" && value != "0s", "--"+name, "must not be 0; leave the flag out for the default")
		}
	}
}

// onlyIf refuses the named flags unless they apply. otherwise completes "has no effect".
func (c *flagChecks) onlyIf(applies bool, otherwise string, names ...string) {
	for _, name := range names {
		c.Require(applies || !c.flags.Changed(name), "--"+name, "has no effect %s", otherwise)
	}
}

// onlyWith refuses each of the flags that was given, unless the one that it serves is in effect.
func onlyWith(cmd *cobra.Command, served string, inEffect bool, names ...string) error {
	c := flagChecks{flags: cmd.Flags()}
	c.onlyIf(inEffect, "without --"+served, names...)
	return c.Err()
}

func notZero(cmd *cobra.Command, names ...string) error {
	c := flagChecks{flags: cmd.Flags()}
	c.notZero(names...)
	return c.Err()
}

// argsBetween accepts from least to most arguments, and says what is missing or too much.
func argsBetween(least, most int, missing string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return withUsage(cmd, errors.New(missing))
		case len(args) > most:
			return withUsage(cmd, fmt.Errorf("unexpected argument %q", args[most]))
		}
		return nil
	}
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

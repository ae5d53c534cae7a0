package main

import (
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"nadir/site"
)

// hilArgs accepts from least to most arguments, and shows the usage line otherwise.
func hilArgs(least, most int, missing string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return hilUsage(cmd, missing)
		case len(args) > most:
			return hilUsage(cmd, fmt.Sprintf("unexpected argument %q", args[most]))
		}
		return nil
	}
}

func hilUsage(cmd *cobra.Command, cause string) error {
	return fmt.Errorf("%s\nusage: %s", cause, cmd.UseLine())
}

// hilFlagChecks refuses flags that were given and would have no effect.
type hilFlagChecks struct {
	site.Checks
	flags *pflag.FlagSet
}

// checkHILFlags begins with the flags whose text is empty, as an unset shell variable leaves it.
func checkHILFlags(cmd *cobra.Command) *hilFlagChecks {
	c := &hilFlagChecks{flags: cmd.Flags()}
	c.flags.Visit(func(f *pflag.Flag) { c.Require(f.Value.String() != "", "--"+f.Name, "is empty") })
	return c
}

// notZero refuses a 0 for flags in which it stands for "not given".
func (c *hilFlagChecks) notZero(names ...string) {
	for _, name := range names {
		if c.flags.Changed(name) {
			value := c.flags.Lookup(name).Value.String()
			c.Require(value != "0" && value != "-0" && value != "0s", "--"+name, "must not be 0; leave the flag out for the default")
		}
	}
}

// onlyIf refuses the named flags unless they apply. otherwise completes "has no effect".
func (c *hilFlagChecks) onlyIf(applies bool, otherwise string, names ...string) {
	for _, name := range names {
		c.Require(applies || !c.flags.Changed(name), "--"+name, "has no effect %s", otherwise)
	}
}

package main

import (
	"github.com/spf13/cobra"

	"nadir/internal/manpage"
	"nadir/internal/serve/service"
)

// The groups of the help page, in its order.
const (
	groupOperate = "Try and operate:"
	groupField   = "Commission:"
	groupStudy   = "Study and test:"
)

type command struct {
	group string
	build func() *cobra.Command
}

func commands() []command {
	return []command{
		{groupOperate, newDemoCommand},
		{groupOperate, newRunCommand},
		{groupOperate, newJournalCommand},
		{groupOperate, newUserCommand},
		{groupField, newInitCommand},
		{groupField, newCheckCommand},
		{groupField, newMapsCommand},
		{groupField, newImportCommand},
		{groupField, newSCLCommand},
		{groupField, newScanCommand},
		{groupField, newReadCommand},
		{groupField, newWriteCommand},
		{groupStudy, newDataCommand},
		{groupStudy, newForecastCommand},
		{groupStudy, newBacktestCommand},
		{groupStudy, newSolveCommand},
		{groupStudy, newPaperCommand},
		{groupStudy, newHILCommand},
		{"", newVersionCommand},
		{"", func() *cobra.Command { return manpage.Command("Nadir " + service.ReadBuild().Version) }},
	}
}

func newRootCommand(args []string) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "nadir",
		Short: "Energy-management gateway and hardware-in-the-loop bench for islanded power systems",
		Long: `Nadir is an energy-management gateway and a hardware-in-the-loop bench for islanded power systems.
Start with "nadir demo".

Results go to standard output, progress and logs to standard error. The exit status
is 0 when done, 1 if a command ran and failed its verdict or was interrupted,
and 2 for bad input.`,
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentFlags().Bool("json", false, "print one JSON document instead of a table")
	root.SetArgs(args)
	root.Version = service.ReadBuild().Version
	for _, c := range commands() {
		if c.group != "" && !root.ContainsGroup(c.group) {
			root.AddGroup(&cobra.Group{ID: c.group, Title: c.group})
		}
		cmd := c.build()
		cmd.GroupID = c.group
		explainArgs(cmd)
		root.AddCommand(cmd)
	}
	return root
}

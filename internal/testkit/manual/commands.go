package manual

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// leastShared is how many flags the same commands must have in common for those to get a table of their own.
const leastShared = 5

// Commands is the reference of a command and all below it, as their help gives them.
func Commands(root *cobra.Command) []byte {
	var b bytes.Buffer
	b.WriteString("# Commands\n\nEvery command and flag, as `nadir help` gives them. Flags that several commands share stand once, [at the end](#shared-flags). " +
		"`make manual` writes this page from the code.\n\n| Command | Does |\n|---|---|\n")
	all := below(root)
	for _, cmd := range all[1:] {
		fmt.Fprintf(&b, "| [`%s`](#%s) | %s |\n", cmd.CommandPath(), anchor(cmd.CommandPath()), cell(cmd.Short))
	}
	groups := sharedFlags(all)
	for _, cmd := range all {
		fmt.Fprintf(&b, "\n## %s\n\n```text\n%s\n", cmd.CommandPath(), cmd.UseLine())
		for _, text := range []string{cmp.Or(cmd.Long, cmd.Short), cmd.Example} {
			if text != "" {
				fmt.Fprintf(&b, "\n%s\n", strings.TrimRight(text, "\n"))
			}
		}
		b.WriteString("```\n")
		own := flagsOf(cmd)
		var links []string
		for _, g := range groups {
			if slices.Contains(g.commands, cmd) {
				own = slices.DeleteFunc(own, func(f flagRow) bool { return slices.Contains(g.flags, f) })
				links = append(links, fmt.Sprintf("[`--%s`, `--%s` and %d more](#%s)", g.flags[0].name, g.flags[1].name, len(g.flags)-2, anchor(g.title())))
			}
		}
		if writeFlags(&b, own); links != nil {
			fmt.Fprintf(&b, "\nShared flags: %s.\n", strings.Join(links, "; "))
		}
	}
	b.WriteString("\n## Shared flags\n")
	for _, g := range groups {
		fmt.Fprintf(&b, "\n### %s\n", g.title())
		writeFlags(&b, g.flags)
	}
	return b.Bytes()
}

func below(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, sub := range cmd.Commands() {
		if !sub.Hidden {
			all = append(all, below(sub)...)
		}
	}
	return all
}

// flagRow is a flag with its row of a table.
type flagRow struct{ name, text string }

func flagsOf(cmd *cobra.Command) (rows []flagRow) {
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		value, usage := pflag.UnquoteUsage(f)
		name := strings.TrimSpace("--" + f.Name + " " + value)
		if f.Shorthand != "" {
			name = "-" + f.Shorthand + ", " + name
		}
		preset := f.DefValue
		if preset == "false" || preset == "0" || preset == "0s" || preset == "[]" {
			preset = ""
		}
		rows = append(rows, flagRow{f.Name, fmt.Sprintf("| `%s` | %s | %s |\n", strings.ReplaceAll(name, "|", `\|`), cell(preset), cell(usage))})
	})
	return rows
}

func writeFlags(b *bytes.Buffer, rows []flagRow) {
	if len(rows) > 0 {
		b.WriteString("\n| Flag | Default | Meaning |\n|---|---|---|\n")
	}
	for _, row := range rows {
		b.WriteString(row.text)
	}
}

// flagGroup is the flags that these commands, and no others, have with the same default and help.
type flagGroup struct {
	commands []*cobra.Command
	flags    []flagRow
}

func (g flagGroup) title() string {
	var names []string
	for _, cmd := range g.commands {
		_, name, _ := strings.Cut(cmd.CommandPath(), " ")
		names = append(names, name)
	}
	last := len(names) - 1
	return "Flags of " + strings.Join(names[:last], ", ") + " and " + names[last]
}

func sharedFlags(all []*cobra.Command) (groups []flagGroup) {
	var rows []flagRow
	owners := map[flagRow][]*cobra.Command{}
	for _, cmd := range all {
		for _, row := range flagsOf(cmd) {
			if owners[row] == nil {
				rows = append(rows, row)
			}
			owners[row] = append(owners[row], cmd)
		}
	}
	for _, row := range rows {
		i := slices.IndexFunc(groups, func(g flagGroup) bool { return slices.Equal(g.commands, owners[row]) })
		if i < 0 {
			i, groups = len(groups), append(groups, flagGroup{commands: owners[row]})
		}
		groups[i].flags = append(groups[i].flags, row)
	}
	return slices.DeleteFunc(groups, func(g flagGroup) bool { return len(g.commands) < 2 || len(g.flags) < leastShared })
}

// Package manpage prints a program's help as its manual page.
package manpage

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Command is for the packaging, and so is not in the help. release names the project and its version.
func Command(release string) *cobra.Command {
	return &cobra.Command{
		Use:    "man",
		Short:  "Print the manual page, in roff",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), manPage(cmd.Root(), release))
			return err
		},
	}
}

// manPage puts the help of every command on one page. Cobra's own generator
// writes a page for each, and takes the help for Markdown.
func manPage(root *cobra.Command, release string) string {
	var page strings.Builder
	fmt.Fprintf(&page, ".TH %s 1 \"\" \"%s\" \"User Commands\"\n.ad l\n.nh\n", strings.ToUpper(root.Name()), release)
	fmt.Fprintf(&page, ".SH NAME\n%s \\- %s\n.SH SYNOPSIS\n.B %[1]s\n.I command\n.RI [ flags ]\n.SH DESCRIPTION\n", root.Name(), roff(root.Short))
	describeCommand(&page, root)
	page.WriteString(".SH COMMANDS\n")
	var walk func(*cobra.Command)
	walk = func(parent *cobra.Command) {
		for _, cmd := range parent.Commands() {
			if cmd.IsAvailableCommand() {
				fmt.Fprintf(&page, ".SS %s\n", roff(parent.CommandPath()+" "+cmd.Use))
				describeCommand(&page, cmd)
				walk(cmd)
			}
		}
	}
	walk(root)
	page.WriteString(`.SH FILES
.TP
.I /etc/nadir/site.yaml
The site file of the packaged service.
.TP
.I /var/lib/nadir/
Its journal.
.SH SEE ALSO
The manual is in
.IR /usr/share/doc/nadir/ .
`)
	return page.String()
}

func describeCommand(page *strings.Builder, cmd *cobra.Command) {
	for paragraph := range strings.SplitSeq(cmp.Or(cmd.Long, cmd.Short+"."), "\n\n") {
		if strings.HasPrefix(paragraph, " ") || strings.Contains(paragraph, "\n ") {
			fmt.Fprintf(page, ".PP\n.nf\n%s\n.fi\n", roff(paragraph))
		} else {
			fmt.Fprintf(page, ".PP\n%s\n", roff(paragraph))
		}
	}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		value, usage := pflag.UnquoteUsage(f)
		names := "--" + f.Name
		if f.Shorthand != "" {
			names = "-" + f.Shorthand + ", " + names
		}
		if !slices.Contains([]string{"", "0", "0s", "false", "[]"}, f.DefValue) {
			usage += " (default: " + f.DefValue + ")"
		}
		fmt.Fprintf(page, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff(names), roff(value), roff(usage))
	})
	if cmd.Example != "" {
		fmt.Fprintf(page, ".PP\n.EX\n%s\n.EE\n", roff(cmd.Example))
	}
}

// roff keeps text from being read as requests or escapes.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "\n", "\n\\&").Replace(text)
}

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"nadir/internal/files/config"
	"nadir/internal/serve/journal"
)

// journalSource is the flags that say which journal to read.
type journalSource struct{ path, site string }

// read opens the journal for the length of use.
func (s *journalSource) read(cmd *cobra.Command, use func(*journal.Reader) error) error {
	c := journal.Config{Path: s.path}
	if s.site != "" {
		cfg, err := config.Load(s.site)
		if err != nil {
			return err
		}
		c = cfg.Journal
	}
	r, err := journal.OpenReader(c.File())
	if errors.Is(err, fs.ErrNotExist) && s.path == "" && s.site == "" {
		return fmt.Errorf("%w; name one with --journal FILE or --config SITE", err)
	} else if err != nil {
		return err
	}
	defer r.Close()
	owner, err := r.OwnerFor(journal.OwnerOf(c))
	if err != nil {
		return err
	}
	if owner.Simulated {
		printNotes(cmd, []string{fmt.Sprintf("%s is the journal of %v", c.File(), owner)})
	}
	return use(r)
}

func newJournalCommand() *cobra.Command {
	var source journalSource
	var query journal.Query
	var csv bool
	cmd := &cobra.Command{
		Use:   "journal",
		Short: "Show who wrote what, when and why",
		Long: `Show or export the journal: writes, plans, alarms, operators' actions, states, samples
and disturbances, oldest first. It only reads, and can run beside the gateway.

The table shows the last 50 matches, and --json and --csv give them all.`,
		Example: `  nadir journal --config site.yaml
  nadir journal --unit gt2 --point droop_pct --since 24h
  nadir journal --kind alarm,action --since 2024-03-01 --until 2024-03-02 --csv > shift.csv
  nadir journal --journal demo.db --result failed --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if csv && wantsJSON(cmd) {
				return errors.New("give --csv or --json, not both")
			}
			filter, err := query.Filter(time.Now())
			if err != nil {
				return err
			}
			return source.read(cmd, func(r *journal.Reader) error {
				switch {
				case csv:
					return failed(journal.WriteCSV(cmd.OutOrStdout(), r.Entries(cmd.Context(), filter)))
				case wantsJSON(cmd):
					return failed(journal.WriteJSON(cmd.OutOrStdout(), r.Entries(cmd.Context(), filter)))
				}
				return failed(printJournalTable(cmd, r, filter))
			})
		},
	}
	shared := cmd.PersistentFlags()
	shared.StringVar(&source.path, "journal", "", "the journal's `file` (default: in the state folder)")
	shared.StringVar(&source.site, "config", "", "site `file` whose journal to read")
	cmd.MarkFlagsMutuallyExclusive("journal", "config")
	registerJournalPeriod(cmd, &query)
	flags := cmd.Flags()
	flags.StringSliceVar(&query.Kinds, "kind", nil, "only these `kinds`: write, plan, alarm, action, state, unit, sample, disturbance")
	flags.StringVar(&query.Unit, "unit", "", "only the unit of this `name`")
	flags.StringVar(&query.Point, "point", "", "only writes to the point of this `name`")
	flags.StringVar(&query.Result, "result", "", "only writes with this `result`: verified, sent, mismatch, failed or pending")
	flags.StringVar(&query.By, "by", "", "only the writes and actions of this `user`, or of gateway")
	flags.Int64Var(&query.PlanID, "plan", 0, "only the plan of this `ID`, its approval and its writes")
	flags.BoolVar(&query.Heartbeats, "heartbeats", false, "include heartbeat writes")
	flags.IntVar(&query.Last, "last", 0, "only the newest `N` matches; 0 is all")
	flags.BoolVar(&csv, "csv", false, "print CSV")
	cmd.AddCommand(newJournalProblemCommand(&source), newJournalHistoryCommand(&source), newJournalDisturbanceCommand(&source))
	return cmd
}

func registerJournalPeriod(cmd *cobra.Command, query *journal.Query) {
	cmd.Flags().StringVar(&query.Since, "since", "", "from this `time`: 2024-03-01, 2024-03-01T14:30 (UTC unless it states a zone), or an age such as 90m or 7d")
	cmd.Flags().StringVar(&query.Until, "until", "", "before this `time`")
}

func printJournalTable(cmd *cobra.Command, r *journal.Reader, filter journal.Filter) error {
	const screenful = 50
	cut := !cmd.Flags().Changed("last")
	if cut {
		filter.Last = screenful
	}
	n, err := journal.WriteTable(cmd.OutOrStdout(), r.Entries(cmd.Context(), filter))
	if err == nil && n == 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "No entry matches.")
	} else if cut && n == screenful {
		fmt.Fprintf(cmd.ErrOrStderr(), "These are the last %d matches; --last 0 shows all.\n", n)
	}
	return err
}

func newJournalProblemCommand(source *journalSource) *cobra.Command {
	return &cobra.Command{
		Use:     "problem [PLAN-ID]",
		Short:   "Print the input of a plan, by default the last, for nadir solve",
		Example: "  nadir journal --kind plan\n  nadir journal problem 1709273702000000 > problem.json\n  nadir solve problem.json",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			var id int64
			if len(args) > 0 {
				if id, err = strconv.ParseInt(args[0], 10, 64); err != nil || id <= 0 {
					return fmt.Errorf("%q is not a plan's ID; nadir journal --kind plan lists them", args[0])
				}
			}
			return source.read(cmd, func(r *journal.Reader) error {
				problem, err := r.Problem(cmd.Context(), id)
				if err != nil {
					return err
				}
				return emit(cmd, problem, func(w io.Writer) error {
					enc := json.NewEncoder(w)
					enc.SetIndent("", "  ")
					return enc.Encode(problem)
				})
			})
		},
	}
}

func newJournalHistoryCommand(source *journalSource) *cobra.Command {
	var query journal.Query
	cmd := &cobra.Command{
		Use:     "history",
		Short:   "Print the recorded load, wind and solar power as CSV, for nadir backtest and nadir forecast",
		Example: "  nadir journal history --since 90d > history.csv\n  nadir backtest history.csv",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			period, err := query.Filter(time.Now())
			if err != nil {
				return err
			}
			return source.read(cmd, func(r *journal.Reader) error {
				history, err := r.History(period.Since, period.Until)
				if err != nil {
					return failed(err)
				}
				return emit(cmd, history, history.WriteCSV)
			})
		},
	}
	registerJournalPeriod(cmd, &query)
	return cmd
}

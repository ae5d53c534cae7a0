package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/user"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"nadir/internal/commission"
)

type writeFlags struct {
	pointFlags
	options commission.WriteOptions
	journal string
	settle  time.Duration
	yes     bool
}

func newWriteCommand() *cobra.Command {
	var wf writeFlags
	cmd := &cobra.Command{
		Use:   "write {URL | --config SITE DEVICE} [POINT] VALUE",
		Short: "Write one point by hand: confirmed, journalled and read back",
		Long: `Write one value to a device, which is named as for nadir read. It shows the
present value and asks first. The write is put in the journal, sent once and read
back; it is not sent if it cannot be journalled. It is "verified" only if the device's
own feedback shows the effect, and "sent" if the device has no such feedback.

A value outside the map's limits, or with --config the site file's, is refused.
So is run off for a unit that carries load, even with --yes, unless --under-load is given.
A value is a number, on, off, or none for no droop. Give a negative one with --value.`,
		Example: `  nadir write --config site.yaml gt1 droop_pct 4.5 --reason "step test 3"
  nadir write tcp://127.0.0.1:15025 --map builtin:pcs setpoint_mw --value -2
  nadir write tcp://127.0.0.1:15021 --unit 1 --address 13 --type uint16 450 --yes`,
		Args: cobra.RangeArgs(1, 3),
		RunE: wf.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&wf.options.Value, "value", "", "the `value`, in place of the last argument")
	flags.BoolVarP(&wf.yes, "yes", "y", false, "do not ask")
	flags.BoolVar(&wf.options.UnderLoad, "under-load", false, "allow run off although the unit carries load")
	flags.StringVar(&wf.options.Reason, "reason", "by hand", "`text` for the journal")
	flags.StringVar(&wf.journal, "journal", "", "journal `file`, if not the site's or the default one")
	flags.DurationVar(&wf.settle, "settle", 0, "how long the device may take to show the value (default: the point's settle_s, or 3s)")
	flags.IntVar(&wf.selection.WriteFunction, "function", 0, "the one function `code`, 6 or 16, with which to write --address")
	flags.StringVar(&wf.link.OrCat, "or-cat", "", "an IEC 61850 control's origin `category`, such as station-control (default remote-control)")
	flags.StringVar(&wf.link.Check, "check", "", "`what` an IEC 61850 control asks the device to check: both, interlock, synchro or none (default both)")
	wf.register(cmd)
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		if _, flag, ok := strings.Cut(err.Error(), "unknown shorthand flag: '"); ok && strings.ContainsAny(flag[:1], "0123456789.") {
			return errors.New("a negative value looks like a flag; give it as in --value -2.5")
		}
		return err
	})
	return cmd
}

func (wf *writeFlags) run(cmd *cobra.Command, args []string) error {
	o := wf.options
	if !cmd.Flags().Changed("value") {
		if len(args) < 2 {
			return withUsage(cmd, errors.New("the value to write is missing"))
		}
		args, o.Value = args[:len(args)-1], args[len(args)-1]
	}
	if cmd.Flags().Changed("settle") {
		o.Settle = &wf.settle
	}
	selection, err := wf.selected(cmd, args)
	if err != nil {
		return err
	}
	if named := selection.Site != "" || selection.Map != "" || selection.IsIEC(); named && len(selection.Points) != 1 {
		return withUsage(cmd, errors.New("give the device, one point and its value"))
	}
	selection.Writable = true
	target, err := commission.Open(selection)
	if err != nil {
		return err
	}
	defer target.Close()
	o.By, o.Journal = writerName(), target.Journal()
	o.Journal.Path = cmp.Or(wf.journal, o.Journal.Path)
	o.Confirm = func(question string) error { return wf.confirm(cmd, question) }
	outcome, err := commission.Write(cmd.Context(), target, o)
	switch {
	case outcome != nil:
		return errors.Join(emit(cmd, outcome, outcome.Print), failed(err))
	case commission.IsBadInput(err):
		return err
	}
	return failed(err)
}

func (wf *writeFlags) confirm(cmd *cobra.Command, question string) error {
	if wf.yes {
		fmt.Fprintln(cmd.ErrOrStderr(), question, "yes")
		return nil
	}
	fmt.Fprint(cmd.ErrOrStderr(), question, " [y/N] ")
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n') // no answer is a no
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case said := <-answer:
		if said == "y" || said == "yes" {
			return nil
		}
	case <-cmd.Context().Done():
	}
	fmt.Fprintln(cmd.ErrOrStderr())
	return errors.New("not confirmed, so nothing was written; --yes skips the question")
}

// writerName is who goes on record: the account, and the person behind sudo.
func writerName() string {
	name := fmt.Sprint("uid ", os.Getuid())
	if account, err := user.Current(); err == nil {
		name = account.Username
	}
	if person := os.Getenv("SUDO_USER"); person != "" && person != name {
		return person + " as " + name
	}
	return name
}

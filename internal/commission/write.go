package commission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"nadir/control"
	"nadir/drivers/iec61850"
	"nadir/internal/serve/journal"
	"nadir/site"
)

const readBackPeriod = 100 * time.Millisecond

// change is a write that has been checked and not yet sent.
type change struct {
	device      string
	point       site.Point
	old, wanted Value
	remarks     []string
	// dropsLoad, if not empty, describes the load of a unit that the write would stop.
	dropsLoad string
	send      func(context.Context) error
	// readBack is nil for a point that cannot be read.
	readBack func(context.Context) Value
	// witness, if set, must agree too before the write counts as verified.
	witness *witness
	// settle is how long the point may take to show the value, if its map says.
	settle time.Duration
}

func (c change) question() string {
	now := "cannot be read"
	if c.old.Quality == site.Good {
		now = "is " + c.old.String()
	}
	point := string(c.point)
	if c.old.Where != "" {
		point += " (" + c.old.Where + ")"
	}
	lines := append([]string{printable(fmt.Sprintf("%s %s %s.", c.device, point, now))}, c.remarks...)
	return strings.Join(append(lines, fmt.Sprintf("Write %v?", c.wanted)), "\n")
}

func (c change) shows(v Value) bool {
	if math.IsNaN(c.wanted.number) {
		return v.Quality == site.Good && v.Text == c.wanted.Text
	}
	return v.Quality == site.Good && v.number == c.wanted.number
}

// WriteOptions is a write by hand.
type WriteOptions struct {
	Value      string
	By, Reason string
	Journal    journal.Config
	// UnderLoad allows run off for a unit that carries load, or whose load is unknown.
	UnderLoad bool
	// Confirm is asked once the value has passed every check. Its error stops the write.
	Confirm func(question string) error
	// Settle is how long the device may take to show the value; nil takes the map's word for it.
	Settle *time.Duration
}

// Outcome is a write as it was journalled, with the value and quality that were read back.
type Outcome struct {
	control.Write
	Value   *float64     `json:"value"`
	Quality site.Quality `json:"quality"`
	Journal string       `json:"journal"`

	// Note says why a write that was sent could not be verified.
	Note string `json:"note,omitempty"`

	wanted, shown Value
}

// IsBadInput reports whether an error of Write lies in what was asked, and not in the device or the link.
func IsBadInput(err error) bool {
	return errors.Is(err, site.ErrOutOfRange) || errors.Is(err, site.ErrReadOnly) || errors.Is(err, iec61850.ErrReference) || errors.Is(err, errUnderLoad)
}

// Write checks a value, has it confirmed, puts it on record, sends it once and reads
// it back. The Outcome is nil if the write was not attempted.
func Write(ctx context.Context, t Target, o WriteOptions) (*Outcome, error) {
	c, err := t.prepare(ctx, o.Value)
	switch {
	case ctx.Err() != nil:
		return nil, fmt.Errorf("%w; nothing was written", ctx.Err())
	case err != nil:
		return nil, err
	case c.dropsLoad != "" && !o.UnderLoad:
		return nil, fmt.Errorf("%s: %s\n%w", c.device, printable(c.dropsLoad), errUnderLoad)
	}
	if err := o.Confirm(c.question()); err != nil {
		return nil, err
	}
	j, err := journal.Open(o.Journal)
	if err != nil {
		return nil, fmt.Errorf("nothing was written, as it cannot be journalled: %w; --journal names another file", err)
	}
	now := time.Now()
	out := &Outcome{Journal: j.Path(), wanted: c.wanted, Write: control.Write{
		ID: now.UnixMicro(), Device: c.device, Point: c.point, Old: site.Finite(c.old.number), New: site.Finite(c.wanted.number),
		Result: control.WritePending, Reason: o.Reason, By: o.By,
	}}
	if math.IsNaN(c.wanted.number) {
		out.Reason += fmt.Sprintf(" (%s to %s)", c.old.Text, c.wanted.Text) // the record's own fields hold only numbers
	}
	j.Intend(now, out.Write)
	if err := j.Flush(); err != nil {
		out.Result, out.Error = control.WriteFailed, "not sent, as the journal failed"
		j.Event(control.Event{Time: now, Kind: control.EventWrite, Write: &out.Write})
		_ = j.Close() // it would only repeat the cause
		return nil, fmt.Errorf("nothing was written, as it cannot be journalled: %w; --journal names another file", err)
	}
	err = out.carryOut(ctx, c, *cmp.Or(o.Settle, new(cmp.Or(c.settle, site.Seconds(site.DefaultSettleS)))))
	if err != nil {
		out.Error = err.Error()
	}
	j.Event(control.Event{Time: now, Kind: control.EventWrite, Write: &out.Write})
	return out, errors.Join(err, j.Close())
}

func (out *Outcome) carryOut(ctx context.Context, c change, settle time.Duration) error {
	// A write that is on record is seen through: only its read-back can tell what the device holds.
	exchange := context.WithoutCancel(ctx)
	sendErr := c.send(exchange)
	// No read-back overrules a refusal, or can tell whether a write that repeats the old value arrived.
	failed := errors.Is(sendErr, site.ErrRefused) || IsBadInput(sendErr) || sendErr != nil && c.shows(c.old)
	var seen Value
	held, witnessed := true, c.witness == nil
	for deadline := time.Now().Add(settle); ; {
		// Even after a refusal the engineer needs to know what the device now holds.
		if out.shown.Quality = site.Bad; c.readBack != nil {
			out.shown = c.readBack(exchange)
			held = c.shows(out.shown)
			out.ReadBack = site.Finite(out.shown.number)
		}
		if c.witness != nil {
			seen = c.witness.read(exchange)
			witnessed = c.witness.shows(seen)
		}
		hopeless := failed || held && c.witness != nil && !c.witness.prompt && (seen.Quality == site.Bad || c.wanted.number == seen.number)
		if hopeless || held && witnessed || time.Now().After(deadline) || !Pause(ctx, readBackPeriod) {
			break
		}
	}
	out.Value, out.Quality = out.ReadBack, out.shown.Quality
	switch {
	case !failed && held && witnessed && (c.readBack != nil || c.witness != nil):
		out.Result = control.WriteVerified
		if sendErr != nil {
			out.Note = "the read-back decided, after: " + sendErr.Error()
		}
		return nil
	case sendErr != nil:
		out.Result = control.WriteFailed
		return sendErr
	case !held && out.shown.Quality != site.Good:
		out.Result = control.WriteFailed
		return fmt.Errorf("the device took the write, but it could not be read back: %w", Reading{Value: out.shown}.Err())
	case !held:
		out.Result = control.WriteMismatch
		return fmt.Errorf("the device took the write, but shows %v, not %v", out.shown, c.wanted)
	case c.witness != nil && c.witness.prompt && seen.Quality == site.Good:
		out.Result = control.WriteMismatch
		return fmt.Errorf("the device took the write, but its state is %v after %v; it may need set and clear sequences, or a longer settle_s", site.UnitState(seen.number), settle)
	case c.witness != nil:
		out.Note = "no state, and no movement of the breaker, shows that the unit has acted on it"
	default:
		out.Note = "the point is write-only, so nothing shows its effect"
	}
	out.Result = control.WriteSent
	return nil
}

// Print writes the outcome in a line.
func (out *Outcome) Print(w io.Writer) error {
	line := fmt.Sprintf("%s %s = %v: %s", out.Device, out.Point, out.wanted, out.Result)
	if out.shown.Point != "" {
		line += fmt.Sprintf("; reads %v", out.shown)
	}
	if out.Note != "" {
		line += "; " + out.Note
	}
	_, err := fmt.Fprintf(w, "%s\njournalled in %s\n", printable(line), out.Journal)
	return err
}

// Pause waits, and reports false if the context ended first.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

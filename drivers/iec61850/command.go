package iec61850

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

const maxIdentity = 64

// checkNames lists what a control may ask the device to check.
var checkNames = []string{"both", "interlock", "synchro", "none"}

// Origin says who commands. A category (orCat) has its name in SCL, such as station-control.
type Origin struct {
	// Automatic is the category (orCat) of the gateway's own controls, by its name in SCL. It is automatic-station if left out.
	Automatic string `json:"automatic,omitempty"`
	// Manual is the category of a control that a person gives with nadir write. It is remote-control if left out.
	Manual string `json:"manual,omitempty"`
	// Identity is sent as orIdent. It is nadir if left out.
	Identity string `json:"identity,omitempty"`
}

func (o Origin) validate() error {
	var checks site.Checks
	category := func(key, name string) {
		checks.Require(name == "" || slices.Contains(acsi.Categories, name), key, "is %q; it must be one of %s", name, strings.Join(acsi.Categories, ", "))
	}
	category("automatic", o.Automatic)
	category("manual", o.Manual)
	checks.Require(isText(o.Identity) && len(o.Identity) <= maxIdentity, "identity", "must be up to %d characters of ASCII", maxIdentity)
	return checks.Err()
}

// operate sends one control with the Config's origin. check is the point's own, or "".
func (c Config) operate(ctx context.Context, client *acsi.Client, control acsi.Control, value mms.Data, check string, manual bool, now time.Time) error {
	category, key := cmp.Or(c.Origin.Automatic, "automatic-station"), "origin.automatic"
	if manual {
		category, key = cmp.Or(c.Origin.Manual, "remote-control"), "origin.manual (--or-cat)"
	}
	check = cmp.Or(check, c.Check, "both")
	err := client.Operate(ctx, control, acsi.Command{
		Value: value, Time: now, Patience: c.operateTimeout(),
		Category: int64(slices.Index(acsi.Categories, category)), Identity: cmp.Or(c.Origin.Identity, "nadir"),
		Synchrocheck: check == "both" || check == "synchro", Interlock: check == "both" || check == "interlock",
	})
	// These are the causes that devices give for an origin or a check that they do not take.
	if slices.ContainsFunc([]error{acsi.NotSupported, acsi.BlockedByLocal, acsi.NoAuthority, mms.AccessDenied}, func(cause error) bool { return errors.Is(err, cause) }) {
		return fmt.Errorf("%w (sent as %s with check %s, which %s and check can change)", err, category, check, key)
	}
	return err
}

// set writes variables that are read under fc. Those of a setting group are edited under SE, and confirmed.
func (c Config) set(ctx context.Context, client *acsi.Client, fc string, variables []mms.Name, values []mms.Data) error {
	if fc != "SG" {
		return client.Write(ctx, variables, values)
	}
	edited := slices.Clone(variables)
	for i := range edited {
		edited[i].Item = strings.Replace(edited[i].Item, "$SG$", "$SE$", 1)
	}
	return client.EditGroup(ctx, edited, values, c.Workarounds.EditOpenGroup)
}

// operation is a control with a value that it can take.
type operation struct {
	object  string
	control acsi.Control
	value   mms.Data
}

// operateSteps turns a point on or off by its sequence, which ends at the first step that fails.
// Nothing is sent unless the device has a control for every step.
func (d *Device) operateSteps(ctx context.Context, a association, p *point, on bool) (err error) {
	steps := p.Clear
	if on {
		steps = p.Set
	}
	operations := make([]operation, len(steps))
	for i, step := range steps {
		if operations[i], err = d.prepareOperation(ctx, a, p, step.Object, float64(step.Value)); err != nil {
			return fmt.Errorf("%s: %w", step.Object, err)
		}
	}
	for i, op := range operations {
		switch err := d.send(ctx, a, p, op); {
		case err == nil:
		case i == 0:
			return fmt.Errorf("%s: %w", op.object, err)
		default:
			return fmt.Errorf("step %d, %s, failed after the earlier ones were carried out: %w", i+1, op.object, err)
		}
	}
	return nil
}

// operate gives a value to the point's own control.
func (d *Device) operate(ctx context.Context, a association, p *point, raw float64) error {
	op, err := d.prepareOperation(ctx, a, p, p.Object, raw)
	if err != nil {
		return err
	}
	return d.send(ctx, a, p, op)
}

func (d *Device) prepareOperation(ctx context.Context, a association, p *point, object string, raw float64) (op operation, err error) {
	known, _ := a.controls.Load(object)
	control, ok := known.(acsi.Control)
	if !ok {
		if control, err = a.Control(ctx, objectIn(d.config.IED, object)); err != nil {
			return op, err
		}
		a.controls.Store(object, control)
	}
	if analogue := control.Value; analogue.Kind == mms.Structure && p.whole == (analogue.Index("f") >= 0) {
		return op, fmt.Errorf("%w: the device's ctlVal is not of the form, i or f, that the map states", site.ErrOutOfRange)
	}
	value, err := acsi.FromNumber(control.Value, raw)
	return operation{object, control, value}, err
}

func (d *Device) send(ctx context.Context, a association, p *point, op operation) error {
	err := d.config.operate(ctx, a.Client, op.control, op.value, p.Check, d.manual, d.now())
	if err != nil {
		a.controls.Delete(op.object) // its model may have been changed
	}
	return err
}

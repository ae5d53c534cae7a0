package acsi

import (
	"context"
	"errors"
	"fmt"

	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

// GroupBlock returns the name of a logical device's setting group control block.
func GroupBlock(device string) mms.Name { return mms.Name{Domain: device, Item: "LLN0$SP$SGCB"} }

// EditGroup changes variables under SE in the active setting group, and confirms the edit.
// Unless force is set, it refuses while a group is open, since that may be another client's unfinished edit.
func (c *Client) EditGroup(ctx context.Context, variables []mms.Name, values []mms.Data, force bool) error {
	if err := c.begin(ctx); err != nil {
		return err
	}
	defer c.end()
	name, block, err := c.groupBlock(ctx, variables[0].Domain)
	if err != nil {
		return err
	}
	if open := block.Field("EditSG").Int; open != 0 && !force {
		return fmt.Errorf("%w: setting group %d is open for editing, perhaps by another client; if the device never closes it, set workarounds.edit_open_group", site.ErrRefused, open)
	}
	active := block.Field("ActSG").Int
	err = c.Set(ctx, name.Child("EditSG"), mms.Uint(active))
	if !errors.Is(err, site.ErrRefused) { // a request that was given up may still open the group
		// Closing discards whatever was not confirmed. A device that has closed the group by itself may refuse it.
		defer func() { _ = c.Set(context.WithoutCancel(ctx), name.Child("EditSG"), mms.Uint(0)) }()
	}
	if err != nil {
		return fmt.Errorf("opening setting group %d: %w", active, err)
	}
	if err := c.Write(ctx, variables, values); err != nil {
		return err
	}
	if err := c.Set(ctx, name.Child("CnfEdit"), mms.Bool(true)); err != nil {
		return fmt.Errorf("confirming setting group %d: %w", active, err)
	}
	return nil
}

// groupBlock reads the control block that governs a logical device's settings. That is
// the device's own or, where logical devices are nested, the only one that the server has.
func (c *Client) groupBlock(ctx context.Context, device string) (name mms.Name, block mms.Record, err error) {
	if block, err = c.Record(ctx, GroupBlock(device)); !errors.Is(err, site.ErrRefused) {
		return GroupBlock(device), block, err
	}
	devices, err := c.Names(ctx, mms.Domains, "")
	if err != nil {
		return name, block, err
	}
	found := 0
	for _, other := range devices {
		switch r, err := c.Record(ctx, GroupBlock(other)); {
		case err == nil:
			name, block, found = GroupBlock(other), r, found+1
		case !errors.Is(err, site.ErrRefused):
			return name, block, err
		}
	}
	if found != 1 {
		return name, block, fmt.Errorf("%w: %s has no setting group control block, and the other logical devices have %d", site.ErrReadOnly, device, found)
	}
	return name, block, nil
}

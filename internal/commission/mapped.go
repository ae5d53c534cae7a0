package commission

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"nadir/control"
	"nadir/drivers/modbus"
	"nadir/internal/files/config"
	"nadir/internal/serve/journal"
	"nadir/site"
)

// singlePrecision is the share by which a float32 may differ from a value and still stand for it.
const singlePrecision = 1e-6

// mapped is a Target whose points have names in a map.
type mapped struct {
	io.Closer
	name   string
	device control.Device
	points []site.PointInfo
	// registers is nil for an IEC 61850 device.
	registers *modbus.Map
	// cfg is the device's site, if it has one.
	cfg *config.File
	// bare is set for a register that was described by hand and is not scaled.
	bare *modbus.Point
}

// choose selects points by name, or all that can be read. It closes the target if it fails.
func (t *mapped) choose(names []string) error {
	infos := t.device.Points()
	var known []string
	for _, info := range infos {
		if known = append(known, string(info.Name)); len(names) == 0 && !info.WriteOnly {
			t.points = append(t.points, info)
		}
	}
	for _, name := range names {
		i := slices.Index(known, name)
		if i < 0 {
			_ = t.Close() // nothing is connected yet
			return fmt.Errorf("%s has no point %q; it has %s", t.name, name, strings.Join(known[:min(len(known), 40)], ", "))
		}
		t.points = append(t.points, infos[i])
	}
	if len(t.points) == 0 {
		t.points = infos // so that each says that it is write-only
	}
	return nil
}

func (t *mapped) Journal() journal.Config {
	if t.cfg == nil {
		return journal.Config{}
	}
	return t.cfg.Journal
}

func (t *mapped) Read(ctx context.Context) (Reading, error) {
	values := readPoints(ctx, t.name, t.device, t.points)
	for i := range values {
		v := &values[i]
		if t.bare != nil && t.bare.Bit == nil && v.Quality == site.Good && (t.bare.Type == modbus.Int64 || t.bare.Type == modbus.Uint64) {
			v.Text = exactInteger(t.bare, v.Registers)
			v.Number = new(json.Number(v.Text))
		}
	}
	return readingOf(values), nil
}

// parseValue reads a number as typed for a write.
func parseValue(text string) (float64, error) {
	switch lower := strings.ToLower(strings.TrimSpace(text)); {
	case lower == "none":
		return site.NoDroop(), nil
	case lower == "true", lower == "on":
		return 1, nil
	case lower == "false", lower == "off":
		return 0, nil
	case strings.HasPrefix(lower, "0x"):
		if n, err := strconv.ParseUint(lower[2:], 16, 64); err == nil {
			return float64(n), nil
		}
	default:
		if n, err := strconv.ParseFloat(lower, 64); err == nil && site.Finite(n) != nil {
			return n, nil
		}
	}
	return 0, fmt.Errorf("%w: %q is not a number with a decimal point, on, off, or none for no droop", site.ErrOutOfRange, text)
}

func (t *mapped) prepare(ctx context.Context, text string) (change, error) {
	info := t.points[0]
	value, err := parseValue(text)
	switch {
	case err != nil:
		return change{}, err
	case !info.Writable:
		return change{}, fmt.Errorf("%s: %s: %w by its map or the device's read_only", t.name, info.Name, site.ErrReadOnly)
	case t.bare != nil && value != math.Trunc(value) && t.bare.Type != modbus.Float32 && t.bare.Type != modbus.Float64:
		return change{}, fmt.Errorf("%w: %s is not a whole number; give --scale if the register is scaled", site.ErrOutOfRange, text)
	}
	c := change{device: t.name, point: info.Name, settle: site.Seconds(info.SettleS), old: Value{Quality: site.Bad, number: math.NaN()}}
	c.send = func(ctx context.Context) error { return t.device.Write(ctx, info.Name, value) }
	// Either read also brings in the scale factor that Quantize may need.
	if info.WriteOnly {
		_, _ = t.device.Poll(ctx) // Quantize says if the factor is still missing
	} else {
		c.readBack = func(ctx context.Context) Value { return readPoint(ctx, t.name, t.device, info) }
		if c.old = c.readBack(ctx); c.old.Quality == site.NoLink {
			return c, fmt.Errorf("%s: %s; nothing was written", t.name, c.old.Cause)
		}
	}
	held, err := t.device.Quantize(info.Name, value)
	if err != nil {
		return c, err
	}
	if err := t.checkSiteLimits(info.Name, value, held); err != nil {
		return c, err
	}
	if info.Name == site.PointRun && held == 0 {
		remark, loaded := t.describeStop(ctx)
		if c.remarks = append(c.remarks, remark); loaded {
			c.dropsLoad = remark
		}
	}
	// Feedback that is an echo, or that showed the value beforehand, says nothing of a start or a stop.
	if info.Name == site.PointRun && (info.WriteOnly || !t.hasOwnFeedback(info.Name) || c.old.number == held) {
		c.witness = t.witnessOfRun(ctx, held == 1)
	}
	c.wanted = Value{Unit: info.Unit}
	c.wanted.setNumber(held)
	if math.Abs(held-value) > singlePrecision*math.Abs(value) {
		c.remarks = append(c.remarks, fmt.Sprintf("%s is rounded to what the device can hold.", text))
	}
	if slices.ContainsFunc(t.device.Points(), func(i site.PointInfo) bool { return i.Name == site.PointInFallback }) {
		if fallback, err := t.device.Read(ctx, site.PointInFallback); err == nil && fallback.Value == 0 {
			c.remarks = append(c.remarks, "The device is not in fall-back, so something has written to it lately. If that is a gateway, it will write over this.")
		}
	}
	return c, nil
}

// checkSiteLimits holds both the value that was asked for and the one that the device would hold to the site file.
func (t *mapped) checkSiteLimits(point site.Point, value, held float64) error {
	if t.cfg == nil {
		return nil
	}
	lo, hi := t.cfg.WriteLimits(t.name, point)
	allowed := fmt.Sprintf("%s allows %s to %s", t.cfg.Path, formatNumber(lo), formatNumber(hi))
	switch {
	case value < lo || value > hi:
		return fmt.Errorf("%s: %s: %w: %s", t.name, point, site.ErrOutOfRange, allowed)
	case held < lo-singlePrecision*math.Abs(lo) || held > hi+singlePrecision*math.Abs(hi):
		return fmt.Errorf("%s: %s: %w: the device would hold %s as %s, and %s", t.name, point, site.ErrOutOfRange, formatNumber(value), formatNumber(held), allowed)
	}
	return nil
}

package iec61850

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

// Points of the driver's own, which are 1 while the subscription of their name works.
const (
	pointReportOK site.Point = "report_ok"
	pointGOOSEOK  site.Point = "goose_ok"
)

// Device is the gateway's side of one device. It is safe for concurrent use.
type Device struct {
	name    string
	config  Config
	manual  bool
	now     func() time.Time
	points  []*point
	infos   []site.PointInfo
	link    *link
	changed chan struct{}
	reports *reportWatch // nil without reports
	goose   *gooseWatch  // nil without GOOSE
	// awaited holds, for each point, the last operation if it has not been read back.
	awaited []atomic.Pointer[outcome]
}

// outcome is the value that a control's status should take, and by when.
type outcome struct {
	value    float64
	deadline time.Time
}

// Open returns a device that connects when it is first used, and again whenever it must.
// It reads the password and the certificates, and starts to listen for GOOSE, at once.
func Open(name string, c Config, m *Map, o Options) (*Device, error) {
	o = o.withDefaults()
	dialer, err := newDialer(name, c, o)
	if err = errors.Join(err, m.Validate()); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	d := &Device{name: name, config: c, manual: o.Manual, now: o.Now, points: m.prepare(c.IED), infos: m.Infos(), changed: make(chan struct{}, 1)}
	d.awaited = make([]atomic.Pointer[outcome], len(d.points))
	o.Log = o.Log.With("device", name)
	if c.Report != nil && !c.ReadOnly {
		d.reports = newReportWatch(c, o, d.wake)
		d.infos = append(d.infos, site.PointInfo{Name: pointReportOK, Max: 1})
	}
	if c.GOOSE != nil {
		if d.goose, err = watchGOOSE(c, d.points, o, d.wake); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		d.infos = append(d.infos, site.PointInfo{Name: pointGOOSEOK, Max: 1})
	}
	d.link = newLink(dialer, d.points, o.Now)
	return d, nil
}

// Close ends the association and the subscriptions.
func (d *Device) Close() error {
	if d.reports != nil {
		d.reports.release()
	}
	d.link.close()
	if d.goose != nil {
		return d.goose.close()
	}
	return nil
}

// Points describes the map's points, followed by report_ok and goose_ok where those are subscribed to.
func (d *Device) Points() []site.PointInfo { return slices.Clone(d.infos) }

// Changed is signalled when a GOOSE message or a report changes breaker_closed or state. The next Poll shows the change.
func (d *Device) Changed() <-chan struct{} { return d.changed }

// Disagreement says which point has had different values by GOOSE and by polling for 5 s or more, or is nil.
func (d *Device) Disagreement() error {
	if d.goose == nil {
		return nil
	}
	name, err := d.goose.disagreement()
	return d.place(name, err)
}

// ReportGap says when buffered reports were lost, for a minute after that has come to light. Otherwise it is nil.
func (d *Device) ReportGap() error {
	if d.reports == nil {
		return nil
	}
	if err := d.reports.recentGap(); err != nil {
		return fmt.Errorf("%s: %w", d.name, err)
	}
	return nil
}

// urgent reports whether a change of the point should not wait for the next poll.
func urgent(p site.Point) bool { return p == site.PointBreakerClosed || p == site.PointState }

func (d *Device) wake(p site.Point) {
	if urgent(p) {
		select {
		case d.changed <- struct{}{}:
		default:
		}
	}
}

// Poll reads every point that can be read, in one request unless the device cannot take that.
// A point that failed has a quality that says so, and the error gives the first cause.
func (d *Device) Poll(ctx context.Context) (site.Readings, error) {
	readings := make(site.Readings, len(d.infos))
	a, err := d.link.get(ctx)
	var values []mms.Data
	if err == nil {
		values, err = a.Read(ctx, a.poll)
	}
	now := d.now()
	if err != nil {
		for _, p := range d.points {
			if !p.WriteOnly {
				readings[p.Name] = failedReading(err, now)
			}
		}
	} else {
		for i := range a.bindings {
			b := &a.bindings[i]
			if b.WriteOnly {
				continue
			}
			var cause error
			if readings[b.Name], cause = b.reading(values, now); cause != nil && err == nil {
				err = fmt.Errorf("%s: %w", b.Name, cause)
			}
			values = values[len(b.objects):]
		}
		if d.reports != nil {
			d.reports.maintain(ctx, a, now)
		}
	}
	if d.goose != nil {
		d.goose.awaitFirst(ctx)
		d.goose.overlay(readings, a.layout, now)
	}
	for _, own := range d.infos[len(d.points):] {
		readings[own.Name] = d.ownReading(own.Name, now)
	}
	if err != nil {
		return readings, fmt.Errorf("%s: %w", d.name, err)
	}
	return readings, nil
}

func failedReading(err error, now time.Time) site.Reading {
	if errors.Is(err, site.ErrRefused) {
		return unusable(site.Bad, now)
	}
	return unusable(site.NoLink, now)
}

func (d *Device) ownReading(name site.Point, now time.Time) site.Reading {
	r := site.Reading{Quality: site.Good, Time: now}
	if name == pointReportOK && d.reports.working() || name == pointGOOSEOK && d.goose.working() {
		r.Value = 1
	}
	return r
}

// index returns a point's position in infos, and so in points unless it is one of the driver's own.
func (d *Device) index(name site.Point) (int, error) {
	for i := range d.infos {
		if d.infos[i].Name == name {
			return i, nil
		}
	}
	return 0, errors.New("the map has no such point")
}

func (d *Device) place(name site.Point, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %s: %w", d.name, name, err)
}

// Read reads one point from the device, never from a report or from GOOSE. Straight after
// a control it gives the status a quarter of a second to follow, as devices answer before they act.
func (d *Device) Read(ctx context.Context, name site.Point) (r site.Reading, err error) {
	i, err := d.index(name)
	if err != nil {
		return unusable(site.Bad, d.now()), d.place(name, err)
	}
	if name == pointGOOSEOK {
		d.goose.awaitFirst(ctx)
	}
	if i >= len(d.points) {
		return d.ownReading(name, d.now()), nil
	}
	want := cmp.Or(d.awaited[i].Swap(nil), &outcome{})
	acsi.Settle(ctx, want.deadline, func() bool {
		r, err = d.read(ctx, i)
		return err != nil || r.Value == want.value
	})
	return r, d.place(name, err)
}

func (d *Device) read(ctx context.Context, i int) (site.Reading, error) {
	a, err := d.link.get(ctx)
	var values []mms.Data
	if err == nil {
		values, err = a.Read(ctx, a.bindings[i].query)
	}
	if err != nil {
		return failedReading(err, d.now()), err
	}
	return a.bindings[i].reading(values, d.now())
}

// Quantize returns the value that the device would hold after Write(value), or site.ErrOutOfRange. It sends nothing.
func (d *Device) Quantize(name site.Point, value float64) (float64, error) {
	i, err := d.index(name)
	if i >= len(d.points) {
		err = site.ErrReadOnly
	}
	if err != nil {
		return 0, d.place(name, err)
	}
	_, held, err := d.points[i].quantize(value)
	return held, d.place(name, err)
}

// Write sends a value once: a setting by a write, and a control by the model that the device states for it.
func (d *Device) Write(ctx context.Context, name site.Point, value float64) error {
	return d.place(name, d.write(ctx, name, value))
}

func (d *Device) write(ctx context.Context, name site.Point, value float64) error {
	i, err := d.index(name)
	switch {
	case err != nil:
		return err
	case !d.infos[i].Writable:
		return site.ErrReadOnly
	case d.config.ReadOnly:
		return fmt.Errorf("the connection is %w", site.ErrReadOnly)
	}
	if _, _, err := d.points[i].quantize(value); err != nil {
		return err // before any connection is made
	}
	a, err := d.link.get(ctx)
	if err != nil {
		return err
	}
	b := &a.bindings[i]
	if b.err != nil && !errors.Is(b.err, site.ErrRefused) {
		return fmt.Errorf("%w: nothing was sent: %w", site.ErrOutOfRange, b.err)
	}
	raw, held, err := b.quantize(value)
	if err = cmp.Or(b.err, err, b.fits(raw)); err != nil {
		return err
	}
	switch {
	case b.sequenced():
		err = d.operateSteps(ctx, a, b.point, held != 0)
	case b.class.Control:
		err = d.operate(ctx, a, b.point, raw)
	default:
		return d.writeSetting(ctx, a, b, raw)
	}
	if err == nil {
		d.awaited[i].Store(&outcome{held, time.Now().Add(acsi.SettleTime)})
	}
	return err
}

func (d *Device) writeSetting(ctx context.Context, a association, b *binding, raw float64) (err error) {
	leaves, values := make([]mms.Name, len(b.objects)), make([]mms.Data, len(b.objects))
	for i, o := range b.objects {
		leaves[i] = o.leaf
		if values[i], err = acsi.FromNumber(o.leafType, raw); err != nil {
			return err
		}
	}
	return d.config.set(ctx, a.Client, b.class.FC, leaves, values)
}

package control

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"nadir/optimizer"
	"nadir/site"
)

// CheckPoints reports what a device with these points lacks to stand for a unit of this kind.
func CheckPoints(kind site.Kind, points []site.PointInfo) error {
	var errs []error
	need := kind.Required()
	for _, name := range slices.Concat(need.Read, need.Write) {
		i := slices.IndexFunc(points, func(p site.PointInfo) bool { return p.Name == name })
		switch {
		case i < 0:
			errs = append(errs, fmt.Errorf("a %s needs the point %s, which its map lacks", kind, name))
		case points[i].WriteOnly:
			errs = append(errs, fmt.Errorf("a %s needs to read the point %s, which its map makes write-only", kind, name))
		case slices.Contains(need.Write, name) && !points[i].Writable:
			errs = append(errs, fmt.Errorf("a %s needs to write the point %s, which its map makes read-only", kind, name))
		}
	}
	return errors.Join(errs...)
}

func checkSetup(s site.Site, devices map[string]Device) error {
	if err := s.Validate(); err != nil {
		return err
	}
	errs := []error{optimizer.ValidateSite(s)}
	for _, u := range s.Units() {
		if d := devices[u.Name]; d == nil {
			errs = append(errs, fmt.Errorf("unit %q has no device", u.Name))
		} else if err := CheckPoints(u.Kind, d.Points()); err != nil {
			errs = append(errs, fmt.Errorf("device %q: %w", u.Name, err))
		}
	}
	return errors.Join(errs...)
}

// Reconfigure moves a running gateway to a new site and devices between two
// cycles. Units that keep their name keep their state, and command is not
// dropped. After an error nothing has changed. Any goroutine may call it.
func (g *Gateway) Reconfigure(ctx context.Context, s site.Site, devices map[string]Device) error {
	if err := checkSetup(s, devices); err != nil {
		return err
	}
	return g.request(ctx, func() error {
		g.stopListening()
		g.configure(s, devices)
		g.listen()
		g.planner.forget()
		g.emitState("configuration reloaded")
		return nil
	})
}

func (g *Gateway) configure(s site.Site, devices map[string]Device) {
	old := g.units
	g.units, g.generators, g.battery = nil, nil, nil
	add := func(name string, kind site.Kind, ratedMW float64) *unit {
		id := site.Unit{Name: name, Kind: kind}
		u := newUnit(id, g.now)
		if i := slices.IndexFunc(old, func(o *unit) bool { return o.Unit == id }); i >= 0 {
			u = old[i]
		}
		u.attach(devices[name], ratedMW)
		g.units = append(g.units, u)
		return u
	}
	for i, spec := range s.Generators {
		u := add(spec.Name, site.KindGenerator, spec.RatedMW)
		u.index, u.spec = i, spec
		g.generators = append(g.generators, u)
	}
	if b := s.Battery; b != nil {
		g.battery = add(b.Name, site.KindBattery, b.RatedMW)
	}
	for _, w := range s.Wind {
		add(w.Name, site.KindWind, w.RatedMW)
	}
	if b := s.LoadBank; b != nil {
		add(b.Name, site.KindLoadBank, b.RatedMW)
	}
	add(s.Meter.Name, site.KindMeter, 0)
	g.history.configure(g.site, s)
	g.site = s
	g.security = securityWatch{insecureSince: g.security.insecureSince}
}

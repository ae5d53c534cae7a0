package link

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"nadir/drivers/modbus"
	"nadir/internal/bench/pace"
	"nadir/site"
)

// device is the reference controller behind a Modbus server.
type device struct {
	mu     sync.Mutex
	values Values
	law    law
}

// ServeDevice runs the reference controller as a Modbus server, with the map builtin:controller.
func ServeDevice(address string, unit uint8, m *modbus.Map, flaws Flaws) (*modbus.Server, error) {
	return modbus.Serve(address, unit, m, &device{values: Values{}, law: law{flaws: flaws}})
}

// Get runs a cycle that is due. The server takes one request at a time, so no write is half done.
func (d *device) Get(p site.Point) site.Reading {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.law.step(d.values)
	return site.Reading{Value: d.values[p], Quality: site.Good}
}

func (d *device) Set(p site.Point, v float64) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.values[p] = v
	return nil
}

// PollBench runs the reference controller as the client of a bench that listens,
// from one run to the next, until the context ends. It reports the cause each
// time that it loses the bench, and nil each time that it finds it.
func PollBench(ctx context.Context, url string, unit uint8, m *modbus.Map, flaws Flaws, report func(error)) error {
	pool := modbus.NewPool(modbus.Options{})
	defer pool.Close()
	bench, err := pool.Device("bench", modbus.Config{URL: url, Unit: unit, TimeoutS: 5, MaxBackoffS: retryPause.Seconds()}, m)
	if err != nil {
		return err
	}
	c := law{flaws: flaws}
	var linked, reported bool
	for ctx.Err() == nil {
		answered, err := c.answer(ctx, bench, !linked)
		if (linked != (err == nil) || !reported) && ctx.Err() == nil {
			report(err)
		}
		linked, reported = err == nil, true
		if !linked {
			_ = pause(ctx, nil, retryPause) // the loop's condition sees the context end
		} else if !answered {
			pace.Nap(pollPause)
		}
	}
	return nil
}

// answer reads the bench's registers, and writes the outputs if the sequence is new or always is set.
func (c *law) answer(ctx context.Context, bench *modbus.Device, always bool) (bool, error) {
	readings, err := bench.Poll(ctx)
	if _, good := readings[Sequence].Get(); !good {
		return false, cmp.Or(err, errors.New("the bench has no sequence"))
	}
	v := make(Values, len(readings))
	for p, r := range readings {
		if value, good := r.Get(); good {
			v[p] = value
		}
	}
	before := c.sequence
	if c.step(v); c.sequence == before && !always {
		return false, nil
	}
	outputs := Values{}
	for _, p := range []site.Point{CommandMW, Acknowledge, site.PointAlive, site.PointInFallback} {
		outputs[p] = v[p]
	}
	// The settings are the gateway's to write, except in fall-back.
	if v[site.PointInFallback] == 1 {
		for _, p := range []site.Point{site.PointSetpointMW, site.PointDroopPct, site.PointInertiaS} {
			outputs[p] = v[p]
		}
	}
	return true, bench.WriteAll(ctx, outputs)
}

// Package field opens the devices of a site file, each with its protocol's driver.
package field

import (
	"errors"
	"fmt"
	"io"
	"time"

	"nadir/control"
	"nadir/drivers/modbus"
	"nadir/internal/config"
)

// Options applies to every device.
type Options struct {
	// Now stamps readings and times back-offs; nil means the wall clock.
	Now func() time.Time
	// Trace, if set, gets a line for every frame.
	Trace io.Writer
}

// Set is the open devices of one site.
type Set struct {
	Devices map[string]control.Device
	links   []io.Closer
}

// Open prepares every device. Connections are made when they are first used.
func Open(cfg *config.File, opt Options) (*Set, error) {
	pool := modbus.NewPool(modbus.Options{Now: opt.Now, Trace: opt.Trace, Dir: cfg.Dir})
	s := &Set{Devices: map[string]control.Device{}, links: []io.Closer{pool}}
	for _, d := range cfg.Devices {
		device, err := pool.Device(d.Name, *d.Modbus, d.ModbusMap)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("%s: %w", cfg.Path, err), s.Close())
		}
		s.Devices[d.Name] = device
	}
	return s, nil
}

// Close closes every connection.
func (s *Set) Close() error {
	var errs []error
	for _, link := range s.links {
		errs = append(errs, link.Close())
	}
	return errors.Join(errs...)
}

package config

import (
	"fmt"
	"slices"

	"nadir/control"
	"nadir/drivers/modbus"
	"nadir/site"
)

const maxDevices = 256

// Device says how to reach the unit of the same name, by one protocol.
type Device struct {
	Name   string         `json:"name"`
	Modbus *modbus.Config `json:"modbus,omitempty"`

	// The map that the protocol's section refers to.
	ModbusMap *modbus.Map `json:"-"`
}

// URL is the device's address.
func (d Device) URL() string { return d.Modbus.URL }

// Points describes the points of the device's map.
func (d Device) Points() []site.PointInfo { return d.ModbusMap.Infos() }

// resolveDevices loads each device's map and checks it against the device's unit.
func (f *File) resolveDevices(c *site.Checks) {
	if len(f.Devices) > maxDevices {
		c.Require(false, "devices", "has %d entries; the limit is %d", len(f.Devices), maxDevices)
		return
	}
	units := f.Units()
	maps := mapCache{dir: f.Dir}
	claimed := map[string]string{}
	for i := range f.Devices {
		d, path := &f.Devices[i], fmt.Sprintf("devices[%d]", i)
		at := slices.IndexFunc(units, func(u site.Unit) bool { return u.Name == d.Name })
		c.Require(at >= 0, path+".name", "%q is not the name of a unit of this site", d.Name)
		c.Require(!slices.ContainsFunc(f.Devices[:i], func(o Device) bool { return o.Name == d.Name }), path+".name", "%q has a device already", d.Name)
		section, identity, err := d.resolve(&maps)
		if err != nil || at < 0 {
			c.Nest(path, err)
			continue
		}
		other, taken := claimed[identity]
		c.Require(!taken, path+"."+section+".url", "with this map it is the same device as %q; two units would write over each other", other)
		claimed[identity] = d.Name
		c.Nest(path+"."+section+".map", control.CheckPoints(units[at].Kind, d.Points()))
	}
	for _, u := range units {
		c.Require(u.Name == "" || slices.ContainsFunc(f.Devices, func(d Device) bool { return d.Name == u.Name }),
			"devices", "has no entry for the %s %q", u.Kind, u.Name)
	}
}

// resolve returns the key of the protocol's section, and what tells this device from any other.
func (d *Device) resolve(maps *mapCache) (section, identity string, err error) {
	var c site.Checks
	if d.Modbus == nil {
		return "", "", &site.FieldError{Cause: "needs a modbus section"}
	}
	if c.Nest("modbus", d.Modbus.Validate()); c.Err() == nil {
		d.ModbusMap, err = cached(&maps.modbus, d.Modbus.Map, maps.dir, LoadModbusMap)
		c.Require(err == nil, "modbus.map", "%v", err)
	}
	return "modbus", fmt.Sprint(d.Modbus.URL, " ", d.Modbus.Unit, " ", d.Modbus.Map), c.Err()
}

// mapCache reads each map once, however many devices use it.
type mapCache struct {
	dir    string
	modbus map[string]*modbus.Map
}

func cached[M any](cache *map[string]*M, ref, dir string, load func(ref, dir string) (*M, error)) (*M, error) {
	if m := (*cache)[ref]; m != nil {
		return m, nil
	}
	m, err := load(ref, dir)
	if err != nil {
		return nil, err
	}
	if *cache == nil {
		*cache = map[string]*M{}
	}
	(*cache)[ref] = m
	return m, nil
}

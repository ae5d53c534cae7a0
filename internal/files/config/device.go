package config

import (
	"fmt"
	"slices"

	"nadir/control"
	"nadir/drivers/iec61850"
	"nadir/drivers/modbus"
	"nadir/site"
)

const maxDevices = 256

// firstBenchPort is where the devices of a site file without any are found.
const firstBenchPort = 15021

// Device says how to reach the unit of the same name, by one protocol.
type Device struct {
	// Name is that of the unit which the device stands for.
	Name string `json:"name"`
	// Modbus reaches the device by Modbus.
	Modbus *modbus.Config `json:"modbus,omitempty"`
	// IEC61850 reaches it by IEC 61850. Give one of the two.
	IEC61850 *iec61850.Config `json:"iec61850,omitempty"`

	// The map that the protocol's section refers to.
	ModbusMap *modbus.Map   `json:"-"`
	IECMap    *iec61850.Map `json:"-"`
}

// Device returns the named unit's device, or nil if the site has no such unit.
func (f *File) Device(name string) *Device {
	if i := slices.IndexFunc(f.Devices, func(d Device) bool { return d.Name == name }); i >= 0 {
		return &f.Devices[i]
	}
	return nil
}

// URL is the device's address.
func (d Device) URL() string {
	if d.IEC61850 != nil {
		return d.IEC61850.URL
	}
	return d.Modbus.URL
}

// MapRef is the device's map as the site file names it.
func (d Device) MapRef() string {
	if d.IEC61850 != nil {
		return d.IEC61850.Map
	}
	return d.Modbus.Map
}

// Points describes the points of the device's map.
func (d Device) Points() []site.PointInfo {
	if d.IEC61850 != nil {
		return d.IECMap.Infos()
	}
	return d.ModbusMap.Infos()
}

// BuiltinMap names the map of the bench's simulated device for a kind of unit.
func BuiltinMap(kind site.Kind) string {
	switch kind {
	case site.KindGenerator:
		return "builtin:governor"
	case site.KindBattery:
		return "builtin:pcs"
	case site.KindLoadBank:
		return "builtin:loadbank"
	}
	return "builtin:" + string(kind)
}

// benchDevices lets a site be simulated and backtested before its devices are known.
func benchDevices(s site.Site) []Device {
	var devices []Device
	for i, u := range s.Units() {
		url := fmt.Sprintf("tcp://127.0.0.1:%d", firstBenchPort+i)
		devices = append(devices, Device{Name: u.Name, Modbus: &modbus.Config{URL: url, Unit: 1, Map: BuiltinMap(u.Kind)}})
	}
	return devices
}

// resolveDevices loads each device's map and checks it against the device's unit.
func (f *File) resolveDevices(c *site.Checks) {
	if len(f.Devices) > maxDevices {
		c.Require(false, "devices", "has %d entries; the limit is %d", len(f.Devices), maxDevices)
		return
	}
	units := f.Units()
	maps := newMapCache(f.Dir)
	claimed := map[string]string{}
	for i := range f.Devices {
		d, path := &f.Devices[i], fmt.Sprintf("devices[%d]", i)
		at := slices.IndexFunc(units, func(u site.Unit) bool { return u.Name == d.Name })
		c.Require(at >= 0, path+".name", "%q is not the name of a unit of this site", d.Name)
		c.Require(f.Device(d.Name) == d, path+".name", "%q has a device already", d.Name)
		section, identity, err := d.resolve(maps, droopBaseOf(f.Site, d.Name))
		if err != nil || at < 0 {
			c.Nest(path, err)
			continue
		}
		other, taken := claimed[identity]
		c.Require(!taken, path+"."+section+".url", "with this map it is the same device as %q; two units would write over each other", other)
		claimed[identity] = d.Name
		c.Nest(path+"."+section+".map", control.CheckUnit(f.Site, units[at], d.Points()))
		c.Nest(path+"."+section+".map", checkCommands(d.ModbusMap, f.Control))
	}
	for _, u := range units {
		c.Require(u.Name == "" || f.Device(u.Name) != nil, "devices", "has no entry for the %s %q", u.Kind, u.Name)
	}
}

// resolve returns the key of the protocol's section, and what tells this device from any other.
func (d *Device) resolve(maps *mapCache, base droopBase) (section, identity string, err error) {
	var c site.Checks
	switch {
	case (d.Modbus == nil) == (d.IEC61850 == nil):
		return "", "", &site.FieldError{Cause: "needs either a modbus or an iec61850 section"}
	case d.Modbus != nil:
		section, identity = "modbus", fmt.Sprint(d.Modbus.Unit)
		if c.Nest(section, d.Modbus.Validate()); c.Err() == nil {
			d.ModbusMap, err = maps.modbusMap(d.MapRef(), base)
		}
	default:
		section, identity = "iec61850", d.IEC61850.IED
		if c.Nest(section, d.IEC61850.Validate()); c.Err() == nil {
			d.IECMap, err = maps.iecMap(d.MapRef(), base)
		}
		if d.IECMap != nil {
			c.Nest(section, d.IEC61850.Fits(d.IECMap))
		}
	}
	c.Require(err == nil, section+".map", "%v", err)
	return section, d.URL() + " " + identity + " " + d.MapRef(), c.Err()
}

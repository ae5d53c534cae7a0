package iec61850

import (
	"cmp"
	"slices"

	"nadir/drivers/iec61850/internal/model"
	"nadir/site"
)

const (
	mapVersion = 1
	maxPoints  = 2000
	maxText    = 255
	maxSteps   = 8
	// gradient is the one value of Point.Droop.
	gradient = "pct_per_hz"
)

// Map ties named points to a device's data objects.
type Map struct {
	// Version is that of the file's format: 1.
	Version int `json:"version"`
	// Name says what kind of device this is.
	Name string `json:"name"`
	// NominalHz is needed only by a droop that is stated as a gradient. In a site, the site's own replaces it.
	NominalHz float64 `json:"nominal_hz,omitempty"`
	// Points lists the device's values, up to 2,000.
	Points []Point `json:"points"`
}

// Point is one value of a device. Its value is Offset + Scale × the number on the wire.
type Point struct {
	// Name is what the gateway knows the point by, such as power_mw.
	Name site.Point `json:"name"`
	// Object is the data object's reference without the IED's name, such as "LD0/MMXU1.TotW".
	Object string `json:"object"`
	// Also lists objects that hold the same value. They are written together, and the point is bad while they differ.
	Also []string `json:"also,omitempty"`
	// CDC is the object's common data class. MV, CMV, SPS, DPS, INS, ENS and ACT are only read; SPC, DPC, INC, ENC and APC are
	// controls; SPG, ING, ENG and ASG are settings.
	CDC string `json:"cdc"`
	// Attribute is the attribute to read in place of the class's usual one, such as instMag.
	Attribute string `json:"attribute,omitempty"`
	// FC replaces the class's functional constraint. SG is for a setting that lies in a setting group.
	FC string `json:"fc,omitempty"`
	// Otherwise is the object to use on a device that lacks Object. A simulated device has both.
	Otherwise *Alternative `json:"otherwise,omitempty"`
	// Integer says that the device gives an analogue value as i, not f.
	Integer bool `json:"integer,omitempty"`

	// Unit is that of the scaled value, such as MW. It is compared with the unit that the device states.
	Unit string `json:"unit,omitempty"`
	// Scale multiplies the number on the wire. It is 1 if left out.
	Scale float64 `json:"scale,omitempty"`
	// Offset is added to the scaled number.
	Offset float64 `json:"offset,omitempty"`
	// IgnoreUnits trusts Scale whatever the device states. It is for a device that states a wrong unit or limit, or that states
	// none and whose manual confirms the scale.
	IgnoreUnits bool `json:"ignore_units,omitempty"`
	// Resolution, if not 0, is the step to which values are rounded in both directions.
	Resolution float64 `json:"resolution,omitempty"`
	// Invert swaps 0 and 1.
	Invert bool `json:"invert,omitempty"`
	// Enum translates the device's numbers. One that it does not list has bad quality.
	Enum []EnumValue `json:"enum,omitempty"`
	// Droop is pct_per_hz if the device holds a droop as a gradient, as WGra does: 10000 / (droop in percent × nominal frequency),
	// in percent of its rating per hertz. A gradient of 0 is site.NoDroop. For one in W/Hz, give a Scale of 100 / rated W.
	Droop string `json:"droop,omitempty"`
	// NoDroop is the number on the wire that stands for site.NoDroop, for a droop in percent.
	NoDroop *float64 `json:"no_droop,omitempty"`
	// MaxAgeS, if not 0, dates a reading by the device's time stamp. The reading is stale if that is further from now than this,
	// or if the device's clock is not synchronised.
	MaxAgeS float64 `json:"max_age_s,omitempty"`

	// Writable allows Nadir to write the point.
	Writable bool `json:"writable,omitempty"`
	// WriteOnly is for a control that has no status, such as an APC without mxVal. It is neither polled nor read back.
	WriteOnly bool `json:"write_only,omitempty"`
	// Set lists up to 8 controls that turn the point on, in order. Object is then only its feedback, and may be another point's
	// too.
	Set []Step `json:"set,omitempty"`
	// Clear lists the controls that turn the point off.
	Clear []Step `json:"clear,omitempty"`
	// Min is the least value that Nadir may write.
	Min *float64 `json:"min,omitempty"`
	// Max is the greatest value that Nadir may write.
	Max *float64 `json:"max,omitempty"`
	// SettleS is how long a write may take to show. It is 3 if left out.
	SettleS float64 `json:"settle_s,omitempty"`
	// RevertAfterS, if not 0, is how long the device keeps a written value.
	RevertAfterS float64 `json:"revert_after_s,omitempty"`
	// Check is what a control asks the device to check: both, interlock, synchro or none. If left out, the device entry decides.
	Check string `json:"check,omitempty"`

	// Control is the control model (ctlModel) of a simulated device, by its name in SCL. A real device is asked for its own.
	Control string `json:"control,omitempty"`
	// Description is the text that a simulated object gives in its attribute d.
	Description string `json:"description,omitempty"`
	// Namespace is the text that a simulated object gives in its attribute dataNs.
	Namespace string `json:"namespace,omitempty"`
}

// Alternative is another object that holds a point's value, such as that of another edition.
type Alternative struct {
	// Object is the data object's reference without the IED's name.
	Object string `json:"object"`
	// CDC is the object's common data class.
	CDC string `json:"cdc"`
	// Enum translates this object's numbers.
	Enum []EnumValue `json:"enum,omitempty"`
}

// Step is one control of a sequence.
type Step struct {
	// Object is the control's reference without the IED's name, such as "LD0/DRCC1.DERStr".
	Object string `json:"object"`
	// Value is the number to operate it with: 1 for true or on, and 0 for false or off.
	Value int32 `json:"value"`
	// CDC is the class that a simulated device gives the object: SPC (if left out), DPC, INC or ENC.
	CDC string `json:"cdc,omitempty"`
}

// EnumValue is one translation. A value is written as the first Raw that gives it.
type EnumValue struct {
	// Raw is the number on the wire.
	Raw int64 `json:"raw"`
	// Value is what it means to Nadir. Where several entries have one value, a write sends the first.
	Value float64 `json:"value"`
	// Label is the device's name for it.
	Label string `json:"label,omitempty"`
}

func (p Point) objects() []string { return append([]string{p.Object}, p.Also...) }

// sequenced reports whether the point is written through other objects than its own.
func (p Point) sequenced() bool { return len(p.Set)+len(p.Clear) > 0 }

// controls describes each object that the point's steps operate, once.
func (p Point) controls() (controls []Point) {
	for _, step := range slices.Concat(p.Set, p.Clear) {
		if !slices.ContainsFunc(controls, func(c Point) bool { return c.Object == step.Object }) {
			controls = append(controls, Point{Name: p.Name, Object: step.Object, CDC: cmp.Or(step.CDC, "SPC"), Writable: true, Control: p.Control})
		}
	}
	return controls
}

// alternative returns the point as it is on a device that has only the object of Otherwise.
func (p Point) alternative() Point {
	p.Object, p.CDC, p.Enum = p.Otherwise.Object, p.Otherwise.CDC, p.Otherwise.Enum
	p.Also, p.Attribute, p.FC, p.Invert, p.Otherwise = nil, "", "", false, nil
	return p
}

func (p Point) class() model.Class {
	c, _ := model.ClassNamed(p.CDC)
	c.Attribute, c.FC = cmp.Or(p.Attribute, c.Attribute), cmp.Or(p.FC, c.FC)
	if p.Writable && c.FC == "SE" {
		c.FC = "SG" // what is edited under SE is in force under SG
	}
	return c
}

// Location returns the attribute that holds the point's value, and its functional constraint.
func (p Point) Location() (attribute, fc string) {
	c := p.class()
	return c.Attribute, c.FC
}

// Infos describes each point of a valid map.
func (m Map) Infos() []site.PointInfo {
	infos := make([]site.PointInfo, len(m.Points))
	for i, p := range m.Points {
		infos[i] = site.PointInfo{Name: p.Name, Unit: p.Unit, Writable: p.Writable, WriteOnly: p.WriteOnly, RevertAfterS: p.RevertAfterS, SettleS: p.SettleS}
		infos[i].Min, infos[i].Max = p.limits()
	}
	return infos
}

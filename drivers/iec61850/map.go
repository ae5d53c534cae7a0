package iec61850

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/drivers/iec61850/internal/model"
	"nadir/site"
)

const (
	mapVersion = 1
	maxPoints  = 2000
	maxText    = 255
	// gradient is the one value of Point.Droop.
	gradient = "pct_per_hz"
)

// Map ties named points to a device's data objects.
type Map struct {
	// Version is that of the file's format: 1.
	Version int `json:"version"`
	// Name says what kind of device this is.
	Name string `json:"name"`
	// NominalHz is needed only by a droop that is stated as a gradient.
	NominalHz float64 `json:"nominal_hz,omitempty"`
	Points    []Point `json:"points"`
}

// Point is one value of a device. Its value is Offset + Scale × the number on the wire.
type Point struct {
	Name site.Point `json:"name"`
	// Object is the data object's reference without the IED's name, such as "LD0/MMXU1.TotW".
	Object string `json:"object"`
	// Also lists objects that hold the same value. They are written together, and must agree when read.
	Also []string `json:"also,omitempty"`
	// CDC is the object's common data class, which says where its value is and how it is written.
	CDC string `json:"cdc"`
	// Attribute and FC replace the class's own, to read such as instMag, or a setting under SG.
	Attribute string `json:"attribute,omitempty"`
	FC        string `json:"fc,omitempty"`
	// Integer says that the device gives an analogue value as i, not f.
	Integer bool `json:"integer,omitempty"`

	Unit   string  `json:"unit,omitempty"`
	Scale  float64 `json:"scale,omitempty"` // 1 if left out
	Offset float64 `json:"offset,omitempty"`
	// Resolution, if not 0, is the step to which values are rounded in both directions.
	Resolution float64 `json:"resolution,omitempty"`
	// Invert swaps 0 and 1.
	Invert bool `json:"invert,omitempty"`
	// Enum translates the device's numbers. One that it does not list has bad quality.
	Enum []EnumValue `json:"enum,omitempty"`
	// Droop "pct_per_hz" says that the device holds a droop as a gradient, in percent of
	// its rating per hertz, as WGra does. A gradient of 0 is site.NoDroop.
	Droop string `json:"droop,omitempty"`
	// NoDroop is the number on the wire that stands for site.NoDroop, where Droop does not give one.
	NoDroop *float64 `json:"no_droop,omitempty"`
	// MaxAgeS, if not 0, dates readings by the device's time stamp, and makes older ones stale.
	MaxAgeS float64 `json:"max_age_s,omitempty"`

	Writable bool     `json:"writable,omitempty"`
	Min      *float64 `json:"min,omitempty"`
	Max      *float64 `json:"max,omitempty"`
	// RevertAfterS, if not 0, is how long the device keeps a written value.
	RevertAfterS float64 `json:"revert_after_s,omitempty"`
	// Check is what a control asks the device to check: both (if left out), interlock, synchro or none.
	Check string `json:"check,omitempty"`

	// Control is the control model of a simulated device, by its name in SCL. A real device is asked for its own.
	Control string `json:"control,omitempty"`
	// Description and Namespace are a simulated object's d and dataNs.
	Description string `json:"description,omitempty"`
	Namespace   string `json:"namespace,omitempty"`
}

// EnumValue is one translation. A value is written as the first Raw that gives it.
type EnumValue struct {
	Raw   int64   `json:"raw"`
	Value float64 `json:"value"`
	Label string  `json:"label,omitempty"`
}

// Validate returns a site.FieldError for each impossible value.
func (m Map) Validate() error {
	var checks site.Checks
	checks.Require(m.Version == mapVersion, "version", "is %d; this program reads version %d", m.Version, mapVersion)
	checks.Require(isText(m.Name), "name", "must be up to %d characters of ASCII", maxText)
	checks.Require(len(m.Points) > 0 && len(m.Points) <= maxPoints, "points", "must list 1 to %d points", maxPoints)
	if slices.ContainsFunc(m.Points, func(p Point) bool { return p.Droop != "" }) {
		checks.Within("nominal_hz", m.NominalHz, 1, 1000)
	}
	names := map[site.Point]bool{}
	var objects objectSet
	for i, p := range m.Points[:min(len(m.Points), maxPoints)] {
		at := fmt.Sprintf("points[%d]", i)
		checks.Require(!names[p.Name], at+".name", "%q is used twice", p.Name)
		names[p.Name] = true
		checks.Nest(at, p.validate())
		for _, object := range p.objects() {
			checks.Nest(at+".object", objects.claim(object, p))
		}
	}
	return checks.Err()
}

// objectSet finds points whose objects could not exist in one device.
type objectSet struct {
	values  map[string]bool   // by object and attribute
	classes map[string]string // by object; "" for one that holds other objects
}

func (s *objectSet) claim(text string, p Point) error {
	if s.values == nil {
		s.values, s.classes = map[string]bool{}, map[string]string{}
	}
	r, err := acsi.ParseReference(text)
	if err != nil || len(r.Path) == 0 || r.FC != "" {
		return fmt.Errorf("is %q; it must name a data object, such as LD0/MMXU1.TotW", text)
	}
	value := r.String() + "." + p.class().Attribute
	if s.values[value] {
		return fmt.Errorf("%s already belongs to another point", value)
	}
	s.values[value] = true
	for class := p.CDC + "[" + p.class().FC + "]"; len(r.Path) > 0; r.Path, class = r.Path[:len(r.Path)-1], "" {
		if had, ok := s.classes[r.String()]; ok && had != class {
			return fmt.Errorf("%v has another class in an earlier point", r)
		}
		s.classes[r.String()] = class
	}
	return nil
}

func (p Point) objects() []string { return append([]string{p.Object}, p.Also...) }

func (p Point) class() model.Class {
	c, _ := model.ClassNamed(p.CDC)
	c.Attribute, c.FC = cmp.Or(p.Attribute, c.Attribute), cmp.Or(p.FC, c.FC)
	return c
}

// Location returns the attribute that holds the point's value, and its functional constraint.
func (p Point) Location() (attribute, fc string) {
	c := p.class()
	return c.Attribute, c.FC
}

func isText(s string) bool {
	return len(s) <= maxText && !strings.ContainsFunc(s, func(c rune) bool { return c < ' ' || c > '~' })
}

func (p Point) validate() error {
	var checks site.Checks
	checks.Require(acsi.IsName(string(p.Name)), "name", "is %q; it must be made of letters, digits and underscores", p.Name)
	checks.Require(p.Name != pointReportOK && p.Name != pointGOOSEOK, "name", "%q is kept for the driver's own use", p.Name)
	usual, known := model.ClassNamed(p.CDC)
	if !known {
		var names []string
		for _, c := range model.Classes {
			names = append(names, c.Name)
		}
		checks.Require(false, "cdc", "is %q; it must be one of %s", p.CDC, strings.Join(names, ", "))
		return checks.Err()
	}
	class := p.class()
	reserved := []string{"q", "t", "d", "dataNs", "Oper", "SBO", "SBOw", "Cancel", "ctlModel", "ctlVal", "sboTimeout"}
	checks.Require(acsi.IsName(class.Attribute) && !slices.Contains(reserved, class.Attribute), "attribute", "is %q; it must name one attribute that holds a value, such as instMag", p.Attribute)
	checks.Require(slices.Contains([]string{"ST", "MX", "SP", "SG", "SE", "SV", "CF"}, class.FC), "fc", "is %q; it must be ST, MX, SP, SG, SE, SV or CF", p.FC)
	checks.Require(!p.Integer || class.Form == model.Analogue || class.Form == model.Vector, "integer", "is only for analogue values")
	checks.Require(!p.Writable || class.Control || class.FC == "SP" || class.FC == "CF", "writable", "cannot be set: %s under %s is only read", p.CDC, class.FC)
	checks.Require(len(p.Also) == 0 || !usual.Control, "also", "cannot be used with a control")
	checks.Require(p.MaxAgeS == 0 || class.Measured(), "max_age_s", "needs a time stamp, which a setting does not have")
	checks.Within("max_age_s", p.MaxAgeS, 0, 1e6)
	checks.Within("revert_after_s", p.RevertAfterS, 0, 1e6)
	checks.Require(p.Check == "" || class.Control && slices.Contains([]string{"both", "interlock", "synchro", "none"}, p.Check), "check", "is %q; a control may have both, interlock, synchro or none", p.Check)
	checks.Require(p.Control == "" || class.Control && slices.Index(acsi.ModelNames, p.Control) > 0, "control", "is %q; a control may have %s", p.Control, strings.Join(acsi.ModelNames[1:], ", "))
	checks.Require(isText(p.Description), "description", "must be up to %d characters of ASCII", maxText)
	checks.Require(isText(p.Namespace), "namespace", "must be up to %d characters of ASCII", maxText)
	p.validateConversion(&checks)
	return checks.Err()
}

func (p Point) validateConversion(checks *site.Checks) {
	checks.Within("scale", math.Abs(cmp.Or(p.Scale, 1)), 1e-15, 1e15)
	checks.Within("offset", p.Offset, -1e15, 1e15)
	checks.Within("resolution", cmp.Or(p.Resolution, 1), 1e-12, 1e12)
	scaled := p.Scale != 0 || p.Offset != 0 || p.Resolution != 0 || p.Droop != "" || p.NoDroop != nil
	checks.Require(!p.Invert || p.binary() && p.Enum == nil, "invert", "is only for a single or a double point without enum")
	checks.Require(!scaled || !p.binary() && p.Enum == nil, "cdc", "a point that is on or off, or has enum, cannot be scaled")
	checks.Require(p.Droop == "" || p.Droop == gradient, "droop", "is %q; it must be %s, or left out for a droop in percent", p.Droop, gradient)
	checks.Require(p.NoDroop == nil || p.Droop == "" && math.Abs(*p.NoDroop) <= math.MaxFloat32, "no_droop", "must be a number, and is not needed with droop: %s", gradient)
	for i, e := range p.Enum {
		at := fmt.Sprintf("enum[%d]", i)
		checks.Require(slices.IndexFunc(p.Enum, func(o EnumValue) bool { return o.Raw == e.Raw }) == i, at+".raw", "%d is listed twice", e.Raw)
		checks.Within(at+".value", e.Value, -1e15, 1e15)
		checks.Require(isText(e.Label), at+".label", "must be up to %d characters of ASCII", maxText)
	}
	least, greatest := p.limits()
	checks.Require(least <= greatest, "min", "must be a number no greater than max, and within what the object can hold")
}

// Infos describes each point of a valid map.
func (m Map) Infos() []site.PointInfo {
	infos := make([]site.PointInfo, len(m.Points))
	for i, p := range m.Points {
		infos[i] = site.PointInfo{Name: p.Name, Unit: p.Unit, Writable: p.Writable, RevertAfterS: p.RevertAfterS}
		infos[i].Min, infos[i].Max = p.limits()
	}
	return infos
}

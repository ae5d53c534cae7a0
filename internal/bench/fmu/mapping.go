package fmu

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"

	"nadir/internal/bench/link"
	"nadir/internal/files/textfile"
	"nadir/internal/files/yamlfile"
	"nadir/site"
)

const mappingVersion = 1

// Mapping connects an FMU's variables to the points of a controller under test.
type Mapping struct {
	// Version is required, and is 1.
	Version int `json:"version"`
	// File is the path of the FMU, from the mapping's own folder.
	File string `json:"fmu"`
	// StepS is the communication step, for an FMU that needs several in a cycle of the bench. It must divide the cycle.
	StepS float64 `json:"step_s"`
	// TimeoutS is how long the FMU may compute for one cycle before it counts as hung; if not stated, 10. Starting may take 60 s
	// more.
	TimeoutS float64 `json:"timeout_s"`
	// Parameters gives constant values, by name, to parameters and to inputs that no point feeds. A Boolean is 0 or 1. Any other
	// variable keeps its start value.
	Parameters map[string]float64 `json:"parameters"`
	// Inputs lists the connections from the bench to the FMU's inputs and parameters.
	Inputs []Connection `json:"inputs"`
	// Outputs lists those from the FMU to the bench.
	Outputs []Connection `json:"outputs"`
}

// Connection joins a point to a variable, so that variable = scale × (the point in the unit) + offset.
type Connection struct {
	// Point is the bench's name for the value, such as frequency_hz.
	Point site.Point `json:"point"`
	// Variable is the FMU's name for it.
	Variable string `json:"variable"`
	// Unit is the variable's unit, such as pu or kW; if not stated, the one that the FMU declares.
	Unit string `json:"unit"`
	// Scale is a further factor; if not stated, 1.
	Scale *float64 `json:"scale"`
	// Offset is added last, such as -1 for a deviation of speed in per unit.
	Offset float64 `json:"offset"`
	// NoDroop is the variable's value when a droop is switched off; if not stated, 0.
	NoDroop float64 `json:"no_droop"`
}

// wire is a connection that has been checked against the FMU.
type wire struct {
	Connection
	variable Variable
	quantity quantity
}

func (w wire) gain(registers link.Values) float64 {
	if w.Scale == nil {
		return w.quantity.factor(w.Unit, registers)
	}
	return *w.Scale * w.quantity.factor(w.Unit, registers)
}

func (w wire) toVariable(registers link.Values) float64 {
	x := w.gain(registers)*registers[w.Point] + w.Offset
	switch {
	case site.IsNoDroop(registers[w.Point]):
		return w.NoDroop
	case w.variable.Type.Fractional():
		return x
	}
	return math.Round(x)
}

func (w wire) toPoint(x float64, registers link.Values) float64 {
	if w.Point == site.PointDroopPct && x == w.NoDroop {
		return site.NoDroop()
	}
	return (x - w.Offset) / w.gain(registers)
}

// Model is an FMU with a mapping that fits it.
type Model struct {
	FMU *FMU
	// SHA256 is that of the mapping's text.
	SHA256 string

	mapping         Mapping
	cycleS          float64
	steps           int
	constants       []Assignment
	inputs, outputs []wire
}

// Load reads a mapping and its FMU, and checks that they can run here, in cycles of cycleS.
func Load(path string, cycleS float64) (*Model, error) {
	text, err := textfile.Read(path, yamlfile.MaxBytes)
	if err != nil {
		if filepath.Ext(path) == ".fmu" {
			err = fmt.Errorf("%s: name the YAML file that maps the FMU's variables, and not the FMU itself", path)
		}
		return nil, err
	}
	file, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	m := &Model{SHA256: fmt.Sprintf("%x", sha256.Sum256(text)), cycleS: cycleS, mapping: Mapping{TimeoutS: DefaultTimeout.Seconds()}}
	// The keys of a later version are no mistakes.
	if err := file.Decode(&m.mapping); err != nil && m.mapping.Version <= mappingVersion {
		return nil, err
	}
	if err := m.open(filepath.Dir(path)); err != nil {
		return nil, file.Locate(err)
	}
	if err := m.connect(); err != nil {
		return nil, file.Locate(err)
	}
	_, err = findProgram()
	return m, err
}

func (m *Model) open(dir string) (err error) {
	var c site.Checks
	c.Require(m.mapping.Version == mappingVersion, "version", "must be %d for this Nadir", mappingVersion)
	c.Require(m.mapping.File != "" || c.Err() != nil, "fmu", "is missing; name the FMU file")
	if c.Err() != nil {
		return c.Err()
	}
	path := m.mapping.File
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	if m.FMU, err = Open(path); err == nil {
		_, err = m.FMU.library()
	}
	c.Require(err == nil, "fmu", "%v", err)
	return c.Err()
}

// divides returns how often part goes into whole, and whether it does so without a rest.
func divides(part, whole float64) (int, bool) {
	n := math.Round(whole / part)
	return int(n), n >= 1 && n <= 1e6 && math.Abs(whole/part-n) < 1e-6
}

func (m *Model) connect() error {
	var c site.Checks
	c.Within("timeout_s", m.mapping.TimeoutS, 0.1, 3600)
	if m.steps = 1; m.mapping.StepS != 0 {
		var whole bool
		m.steps, whole = divides(m.mapping.StepS, m.cycleS)
		c.Require(whole, "step_s", "is %g; it must divide the bench's cycle of %g s", m.mapping.StepS, m.cycleS)
	}
	if fixedS := m.FMU.FixedStepS; fixedS > 0 && c.Err() == nil {
		stepS := m.cycleS / float64(m.steps)
		_, whole := divides(fixedS, stepS)
		c.Require(whole, "fmu", "its solver takes steps of %g s, which do not divide a step of %g s; change the cycle or step_s", fixedS, stepS)
	}
	for _, name := range slices.Sorted(maps.Keys(m.mapping.Parameters)) {
		a, err := m.FMU.Assign(name, m.mapping.Parameters[name])
		c.Require(err == nil, "parameters."+name, "%v", err)
		m.constants = append(m.constants, a)
	}
	for i, connection := range m.mapping.Inputs {
		w, err := m.input(connection)
		c.Nest(fmt.Sprintf("inputs[%d]", i), err)
		m.inputs = append(m.inputs, w)
	}
	for i, connection := range m.mapping.Outputs {
		at := fmt.Sprintf("outputs[%d]", i)
		w, err := m.wire(connection, outputPoints, Output, "local")
		c.Nest(at, err)
		c.Require(!carries(m.outputs, w.Point), at+".point", "%s has a variable already", w.Point)
		m.outputs = append(m.outputs, w)
	}
	for i, w := range m.outputs {
		_, setting := settings[w.Point]
		c.Require(!setting || carries(m.outputs, site.PointInFallback), fmt.Sprintf("outputs[%d].point", i), "a setting is read only in fall-back, so connect %s too", site.PointInFallback)
	}
	c.Require(carries(m.inputs, site.PointFrequencyHz), "inputs", "must connect the point %s", site.PointFrequencyHz)
	c.Require(carries(m.outputs, link.CommandMW), "outputs", "must connect the point %s", link.CommandMW)
	return c.Err()
}

// Assign gives a parameter or an input a value.
func (d *Description) Assign(name string, value float64) (Assignment, error) {
	v, err := d.Find(name, Parameter, Input)
	if err == nil {
		err = v.Holds(value)
	}
	return Assignment{v, value}, err
}

func (m *Model) input(connection Connection) (wire, error) {
	w, err := m.wire(connection, inputPoints, Input, Parameter)
	if err != nil {
		return w, err
	}
	var c site.Checks
	_, constant := nameplate[w.Point]
	c.Require(constant || w.variable.Causality == Input || w.variable.Tunable, "variable", "%q is a fixed parameter, but %s changes during a run; make it an input or a tunable parameter", w.Variable, w.Point)
	_, given := m.mapping.Parameters[w.Variable]
	c.Require(!given && !slices.ContainsFunc(m.inputs, func(other wire) bool { return other.Variable == w.Variable }), "variable", "%q is given a value twice", w.Variable)
	return w, c.Err()
}

func (m *Model) wire(connection Connection, points map[site.Point]quantity, causalities ...Causality) (wire, error) {
	var c site.Checks
	q, known := points[connection.Point]
	c.Require(known, "point", "is %q; it must be one of %s", connection.Point, list(points))
	v, err := m.FMU.Find(connection.Variable, causalities...)
	c.Require(err == nil, "variable", "%v", err)
	w := wire{connection, v, q}
	if c.Err() != nil {
		return w, c.Err()
	}
	w.Unit, err = q.unitOf(connection, v)
	c.Require(err == nil, "unit", "%v", err)
	c.Require(w.Scale == nil || *w.Scale != 0, "scale", "must not be 0")
	flag := slices.Contains([]site.Point{site.PointBreakerClosed, site.PointRun, site.PointInFallback}, w.Point)
	c.Require(v.Type != "Boolean" || flag, "variable", "%q is a Boolean, which cannot carry %s", v.Name, w.Point)
	c.Require(v.Type.Fractional() || v.Type == "Boolean" || q.factors == nil || w.Scale != nil, "variable", "%q has the type %s, which would round %s; if it is in fixed point, state its scale", v.Name, v.Type, w.Point)
	return w, c.Err()
}

func carries(wires []wire, p site.Point) bool {
	return slices.ContainsFunc(wires, func(w wire) bool { return w.Point == p })
}

// Lacks reports whether a point is a setting, or part of the fall-back, that the model does not have.
func (m *Model) Lacks(p site.Point) bool {
	if p == site.PointInFallback {
		return !carries(m.outputs, p)
	}
	_, setting := settings[p]
	return (setting || p == site.PointHeartbeat) && !carries(m.inputs, p)
}

package modbus

import (
	"math"
	"strings"

	"nadir/site"
)

// MapVersion is the version of the map format that this package reads.
const MapVersion = 1

// Map says where a device keeps its points and how it encodes them.
// It must not be changed once a Device or a Server uses it.
type Map struct {
	// Version is that of the map format: 1.
	Version int `json:"version"`
	// Name is the device's, for display.
	Name string `json:"name,omitempty"`
	// Kind is the kind of unit that the map is meant for, for display.
	Kind site.Kind `json:"kind,omitempty"`
	// Source is the manual or driver that the registers were read in, for display.
	Source string `json:"source,omitempty"`
	// Addressing is required, and is zero-based, one-based, modicon or sunspec: the notation of every address in the map.
	Addressing Addressing `json:"addressing"`
	// Order is the byte order of each point that states none: ABCD (high word first, and the default), CDAB (low word first), or
	// BADC and DCBA, which also swap the bytes of each register, in 16-bit values too.
	Order Order `json:"order,omitempty"`
	// WriteFunction is 6 or 16 for a device that accepts only that function for
	// registers, and so only 5 or 15 for coils. 0 takes the shortest that fits.
	WriteFunction int `json:"write_function,omitempty"`
	// MaxGap is how many unlisted addresses a read may span to join two points.
	MaxGap int `json:"max_gap,omitempty"`
	// MaxBlock is the most registers or bits to read at once; 0 means the protocol's limit of 125 registers or 2,000 bits.
	MaxBlock int `json:"max_block,omitempty"`
	// RatedMW is the rating on which a droop in MW/Hz is based. A site gives its unit's own and refuses any other, so leave it out
	// of a map that units of different sizes share. A map that is used without a site needs it.
	RatedMW float64 `json:"rated_mw,omitempty"`
	// NominalHz is the frequency on which such a droop is based. The same rules apply.
	NominalHz float64 `json:"nominal_hz,omitempty"`
	// Points lists the device's values, up to 5,000.
	Points []Point `json:"points"`
}

// Point is one value of a device. Its value is
//
//	raw × 10^(the ScaleFactor point) × Scale + Offset
//
// unless Enum translates it or Droop converts it further.
type Point struct {
	// Name is one of the gateway's, such as power_mw, or any other.
	Name site.Point `json:"name"`
	// Label is the vendor's name for the point.
	Label string `json:"label,omitempty"`
	// Table is holding, input, coil or discrete. If it is left out, it is holding, or the one that a Modicon address implies.
	Table Table `json:"table,omitempty"`
	// Address is that of the first register, in the map's notation.
	Address Literal `json:"address"`
	// Type is int16, uint16, int32, uint32, int64, uint64, float32, float64 or bool. A bool is true unless its register is 0. A
	// coil, a discrete input, a bit or a SunSpec point needs no type.
	Type Type `json:"type,omitempty"`
	// Order takes the place of the map's byte order.
	Order Order `json:"order,omitempty"`
	// Bit makes the point a field of its register, from this bit up. The least significant bit is 0.
	Bit *int `json:"bit,omitempty"`
	// Bits is the width of the field; 0 means 1.
	Bits int `json:"bits,omitempty"`
	// Scale turns the raw number into the point's unit; 1 if left out. A negative one reverses the sign.
	Scale *float64 `json:"scale,omitempty"`
	// Offset is added after scaling.
	Offset float64 `json:"offset,omitempty"`
	// ScaleFactor names the point that holds this one's power of ten, from -10 to 10.
	ScaleFactor site.Point `json:"scale_factor,omitempty"`
	// Unit is the unit of the scaled value. It converts nothing, and a site refuses one that contradicts the point's name.
	Unit string `json:"unit,omitempty"`
	// Unavailable lists the raw values that mean "not available". If it is left out, that is the lowest value of a signed type and
	// the highest of an unsigned one. An empty list means none.
	Unavailable []Literal `json:"unavailable,omitzero"`
	// Enum translates raw values to numbers, true, false, or the states off, starting, online, stopping and failed. A raw value
	// that it lacks is bad. {0: true, 1: false} inverts a bit.
	Enum map[string]string `json:"enum,omitempty"`
	// Labels names raw values, for display.
	Labels map[string]string `json:"labels,omitempty"`
	// Droop is the form in which the device holds a droop: pct (the default), pu or mw_per_hz. The point's value is always in
	// percent.
	Droop DroopForm `json:"droop,omitempty"`
	// NoDroop is the raw value that stands for site.NoDroop.
	NoDroop Literal `json:"no_droop,omitempty"`

	// Access is r (the default), rw, or w for a point that cannot be read.
	Access Access `json:"access,omitempty"`
	// Min is the least that may be written, in the scaled unit. Rounding never carries a value past it.
	Min *float64 `json:"min,omitempty"`
	// Max is the most that may be written, likewise.
	Max *float64 `json:"max,omitempty"`
	// WriteTable is the table of WriteAddress.
	WriteTable Table `json:"write_table,omitempty"`
	// WriteAddress is where writes go, if not where the value is read.
	WriteAddress Literal `json:"write_address,omitempty"`
	// RevertAfterS is how long the device keeps a written value, so that the gateway refreshes it in time; 0 is for ever.
	RevertAfterS float64 `json:"revert_after_s,omitempty"`
	// Before is the steps that precede each write, such as a password.
	Before []Step `json:"before,omitempty"`
	// After is the steps that follow each write.
	After []Step `json:"after,omitempty"`
	// EnabledBy names points that must all be 1 for this one to be in effect. Each write sets them after the value. While one is
	// not 1, a droop reads as site.NoDroop, and any other point as WhenDisabled.
	EnabledBy []site.Point `json:"enabled_by,omitempty"`
	// WhenDisabled is what the point reads while it is not in effect. If it is left out, the point is then bad.
	WhenDisabled *float64 `json:"when_disabled,omitempty"`

	// Set is the steps that write true. Address is then only the feedback, and may be left out if there is none.
	Set []Step `json:"set,omitempty"`
	// Clear is the steps that write false.
	Clear []Step `json:"clear,omitempty"`
	// Split takes the place of Address for a signed value that the device keeps in two points.
	Split *Split `json:"split,omitempty"`
	// SettleS is how long a write may take to show; 0 means 3 s.
	SettleS float64 `json:"settle_s,omitempty"`
	// Idle is the value to which a pulse returns this point.
	Idle float64 `json:"idle,omitempty"`
	// ReadFirst, if false, writes a bit without reading its register: the other bits are those that the map's points last had.
	ReadFirst *bool `json:"read_first,omitempty"`
}

// Split names the two points of a signed value: Discharge and Charge, or Magnitude and Direction.
type Split struct {
	// Discharge names the point that holds a positive value. Whichever of it and Charge is not in use is 0.
	Discharge site.Point `json:"discharge,omitempty"`
	// Charge names the point that holds the size of a negative value.
	Charge site.Point `json:"charge,omitempty"`
	// Magnitude names the point that holds the size, and goes with Direction.
	Magnitude site.Point `json:"magnitude,omitempty"`
	// Direction names the point that holds the sign. Its enum gives 1, -1 and, if the device has a code for stop, 0.
	Direction site.Point `json:"direction,omitempty"`
}

// Step writes a value to a point, waits for a point to show one, or pauses.
type Step struct {
	// Point is the point that is written or watched.
	Point site.Point `json:"point,omitempty"`
	// Write is the value to send.
	Write *float64 `json:"write,omitempty"`
	// Expect is the value to wait for, such as a return code. Any other at the end is a refusal.
	Expect *float64 `json:"expect,omitempty"`
	// TimeoutS limits the wait for Expect; 0 means 2 s.
	TimeoutS float64 `json:"timeout_s,omitempty"`
	// Copy names a point whose present value is sent, as an echoing watchdog wants.
	Copy site.Point `json:"copy,omitempty"`
	// WaitS is a pause, alone or after the step's write.
	WaitS float64 `json:"wait_s,omitempty"`
	// WithNext sends this write in the same request as the next.
	WithNext bool `json:"with_next,omitempty"`
}

// Literal is a number or an address exactly as it was written, so that 00017 is
// never taken for octal and no digit of a 64-bit pattern is lost.
type Literal string

// UnmarshalYAML keeps a scalar's text.
func (l *Literal) UnmarshalYAML(text []byte) error {
	value, _, _ := strings.Cut(string(text), "#")
	*l = Literal(strings.Trim(value, " \t\r\n\"'"))
	return nil
}

// Addressing is a notation for addresses.
type Addressing string

// The notations, each with its way to write the first holding register.
const (
	ZeroBased Addressing = "zero-based" // 0, as on the wire
	OneBased  Addressing = "one-based"  // 1
	Modicon   Addressing = "modicon"    // 40001 or 400001; the first digit is the table
	// SunSpec addresses are MODEL.POINT or MODEL+OFFSET, and are found by
	// discovery. A bare number is zero-based.
	SunSpec Addressing = "sunspec"
)

// Table is one of a device's four address spaces.
type Table string

// The tables.
const (
	Coil     Table = "coil"
	Discrete Table = "discrete"
	Input    Table = "input"
	Holding  Table = "holding"
)

// Type is how a value lies in registers.
type Type string

// The types. A Bool in a register is true unless the register is 0.
const (
	Bool    Type = "bool"
	Int16   Type = "int16"
	Uint16  Type = "uint16"
	Int32   Type = "int32"
	Uint32  Type = "uint32"
	Int64   Type = "int64"
	Uint64  Type = "uint64"
	Float32 Type = "float32"
	Float64 Type = "float64"
)

// Registers is the size of the type, or 0 if it is not a type.
func (t Type) Registers() int {
	switch t {
	case Bool, Int16, Uint16:
		return 1
	case Int32, Uint32, Float32:
		return 2
	case Int64, Uint64, Float64:
		return 4
	}
	return 0
}

// Decode reads a number from registers as they came off the wire. It is NaN if there are too few.
func (t Type) Decode(o Order, registers []uint16) float64 {
	f := newFormat(t, o)
	if f.words == 0 || len(registers) < f.words {
		return math.NaN()
	}
	return f.number(f.unpack(registers))
}

// Order is the order on the wire of a 32-bit value's bytes, A being the most
// significant. Other sizes swap their words and bytes in the same way.
type Order string

// The orders.
const (
	ABCD Order = "ABCD" // high word first; the usual order
	CDAB Order = "CDAB" // low word first
	BADC Order = "BADC" // high word first, bytes swapped in each register
	DCBA Order = "DCBA" // low word first, bytes swapped
)

// Access says whether a point is read, written or both.
type Access string

// The kinds of access.
const (
	ReadOnly  Access = "r"
	ReadWrite Access = "rw"
	WriteOnly Access = "w"
)

// DroopForm is a way to state a droop.
type DroopForm string

// The forms of droop. A point named droop_pct is DroopPct unless it says otherwise.
const (
	DroopPct     DroopForm = "pct"
	DroopPU      DroopForm = "pu"
	DroopMWPerHz DroopForm = "mw_per_hz"
)

// Validate reports each impossible value as a site.FieldError.
func (m Map) Validate() error {
	_, err := m.compile(nil)
	return err
}

// Infos describes the points, in the map's order. It is nil if the map is not valid.
func (m Map) Infos() []site.PointInfo {
	l, err := m.compile(nil)
	if err != nil {
		return nil
	}
	return l.infos()
}

package mms

import (
	"fmt"
	"slices"

	"nadir/drivers/iec61850/internal/ber"
)

// tagFloatType is the one tag of a type that differs from its values' tag.
const tagFloatType ber.Tag = 0xA7

// Type describes a variable or, with a Name, a component of one.
type Type struct {
	Name string
	Kind Kind
	// Size counts bits, characters or elements. A negative size is an upper limit.
	Size int
	// Fields holds a structure's components, or an array's one element type.
	Fields []Type
}

// Index returns the position of the component with the name, or -1.
func (t Type) Index(name string) int {
	if t.Kind != Structure {
		return -1
	}
	return slices.IndexFunc(t.Fields, func(f Type) bool { return f.Name == name })
}

// Length is the size without its sign.
func (t Type) Length() int { return max(t.Size, -t.Size) }

// Zero returns the type's empty value. An array is left without elements.
func (t Type) Zero() Data {
	d := Data{Kind: t.Kind}
	switch t.Kind {
	case Structure:
		for _, f := range t.Fields {
			d.Items = append(d.Items, f.Zero())
		}
	case BitString:
		return Bits(t.Length(), 0)
	case Float:
		d.Int = int64(t.Size)
	case Octets:
		d.Bytes = make([]byte, max(t.Size, 0))
	case UTCTime:
		d.Bytes = make([]byte, 8)
	case BinaryTime:
		d.Bytes = make([]byte, 6)
	}
	return d
}

// Range returns the least and the greatest value of an integer type.
func (t Type) Range() (least, greatest int64) {
	bits := min(max(t.Size, 1), 64)
	if t.Kind == Unsigned {
		return 0, 1<<min(bits, 63) - 1
	}
	return -1 << (bits - 1), 1<<(bits-1) - 1
}

// Holds reports whether d is a value of the type.
func (t Type) Holds(d Data) bool {
	if d.Kind != t.Kind {
		return false
	}
	switch t.Kind {
	case Structure:
		return slices.EqualFunc(t.Fields, d.Items, Type.Holds)
	case Integer, Unsigned:
		least, greatest := t.Range()
		return d.Int >= least && d.Int <= greatest
	case BitString:
		return len(d.Bytes) <= (t.Length()+7)/8
	case Octets, Visible:
		return len(d.Bytes) <= t.Length()
	case UTCTime:
		return len(d.Bytes) == 8
	}
	return true
}

func (t Type) String() string {
	switch t.Kind {
	case Array:
		return fmt.Sprintf("array(%d)", t.Size)
	case Structure:
		return "structure"
	case Boolean:
		return "boolean"
	case BitString:
		return fmt.Sprintf("bits(%d)", t.Length())
	case Integer:
		return fmt.Sprintf("int%d", t.Size)
	case Unsigned:
		return fmt.Sprintf("uint%d", t.Size)
	case Float:
		return fmt.Sprintf("float%d", t.Size)
	case Octets:
		return fmt.Sprintf("octets(%d)", t.Length())
	case Visible, Unicode:
		return fmt.Sprintf("string(%d)", t.Length())
	case BinaryTime, UTCTime:
		return "time"
	}
	return fmt.Sprintf("type %02X", byte(t.Kind))
}

// encode returns the type's description.
func (t Type) encode() []byte {
	tag := ber.Tag(t.Kind)
	switch t.Kind {
	case Array:
		return ber.New(tag, ber.Int(0x81, int64(t.Size)), ber.New(0xA2, t.Fields[0].encode()))
	case Structure:
		var fields []byte
		for _, f := range t.Fields {
			fields = ber.Append(fields, ber.Sequence, ber.Text(0x80, f.Name), ber.New(0xA1, f.encode()))
		}
		return ber.New(tag, ber.New(0xA1, fields))
	case Boolean, UTCTime:
		return ber.New(tag)
	case BinaryTime:
		return ber.Bool(tag, true)
	case Float:
		exponentBits := int64(8)
		if t.Size == 64 {
			exponentBits = 11
		}
		return ber.New(tagFloatType, ber.Int(ber.Integer, int64(t.Size)), ber.Int(ber.Integer, exponentBits))
	}
	return ber.Int(tag, int64(t.Size))
}

// parseType decodes the description that is the content of the element with the tag in b.
func parseType(b []byte, tag ber.Tag, depth int) (Type, error) {
	e, err := ber.DigFirst(b, tag)
	if err != nil {
		return Type{}, err
	}
	if depth > ber.MaxDepth {
		return Type{}, ber.Malformed("a type is nested more than %d deep", ber.MaxDepth)
	}
	t := Type{Kind: Kind(e.Tag)}
	var size int64
	switch t.Kind {
	case Array:
		t.Fields = make([]Type, 1)
		if size, err = ber.DigInt(e.Body, 0x81); err == nil {
			t.Fields[0], err = parseType(e.Body, 0xA2, depth+1)
		}
	case Structure:
		fields, _ := ber.Find(e.Body, 0xA1)
		t.Fields, err = ber.Map(fields, func(e ber.Element) (Type, error) {
			field, err := parseType(e.Body, 0xA1, depth+1)
			name, _ := ber.Find(e.Body, 0x80)
			field.Name = string(name)
			return field, err
		})
	case Kind(tagFloatType):
		t.Kind = Float
		size, err = ber.DigInt(e.Body, ber.Integer)
	case BitString, Integer, Unsigned, Octets, Visible, Unicode:
		size, err = ber.ParseInt(e.Body)
	}
	if size > MaxPDU || size < -1<<31 || t.Kind == BitString && size < -MaxPDU {
		return Type{}, ber.Malformed("a type of size %d", size)
	}
	t.Size = int(size)
	return t, err
}

// Package mms is the part of the Manufacturing Message Specification (ISO 9506)
// that IEC 61850-8-1 uses: values, types, names, PDUs and a client.
package mms

import (
	"encoding/binary"
	"math"
	"math/bits"
	"time"

	"nadir/drivers/iec61850/internal/ber"
)

// Kind is the class of a value or a type. Its number is the value's tag.
type Kind uint8

// The kinds. Failure stands in a list of results where a value could not be read.
const (
	Failure    Kind = 0x80
	Array      Kind = 0xA1
	Structure  Kind = 0xA2
	Boolean    Kind = 0x83
	BitString  Kind = 0x84
	Integer    Kind = 0x85
	Unsigned   Kind = 0x86
	Float      Kind = 0x87
	Octets     Kind = 0x89
	Visible    Kind = 0x8A
	BinaryTime Kind = 0x8C
	Unicode    Kind = 0x90
	UTCTime    Kind = 0x91
)

// Data is a value.
type Data struct {
	Kind Kind
	// Int is a boolean, an integer, a failure's code, or the size in bits of a bit string or a float.
	Int   int64
	Float float64
	// Bytes is a bit string, a string, a time, or the content of a kind that is not listed.
	Bytes []byte
	Items []Data
}

// Bool returns a boolean.
func Bool(v bool) Data {
	if v {
		return Data{Kind: Boolean, Int: 1}
	}
	return Data{Kind: Boolean}
}

// Int returns a signed integer.
func Int(v int64) Data { return Data{Kind: Integer, Int: v} }

// Uint returns an unsigned integer.
func Uint(v int64) Data { return Data{Kind: Unsigned, Int: v} }

// Float32 returns a single-precision number.
func Float32(v float64) Data { return Data{Kind: Float, Int: 32, Float: float64(float32(v))} }

// String returns a visible string.
func String(s string) Data { return Data{Kind: Visible, Bytes: []byte(s)} }

// OctetString returns an octet string.
func OctetString(b []byte) Data { return Data{Kind: Octets, Bytes: b} }

// Struct returns a structure.
func Struct(items ...Data) Data { return Data{Kind: Structure, Items: items} }

// Failed returns the result that stands for a value which could not be read.
func Failed(code AccessError) Data { return Data{Kind: Failure, Int: int64(code)} }

// Bits returns a bit string of the size whose bit i is mask&(1<<i).
func Bits(size int, mask uint64) Data {
	d := Data{Kind: BitString, Int: int64(size), Bytes: make([]byte, (size+7)/8)}
	for i := range min(size, 64) {
		d.Bytes[i/8] |= byte(mask>>i&1) << (7 - i%8)
	}
	return d
}

// Bit reports whether a bit string has bit i, and it is set.
func (d Data) Bit(i int) bool {
	return d.Kind == BitString && int64(i) < d.Int && d.Bytes[i/8]&(0x80>>(i%8)) != 0
}

// Mask is the inverse of Bits. It is 0 for any other kind.
func (d Data) Mask() (mask uint64) {
	if d.Kind != BitString {
		return 0
	}
	for i, b := range d.Bytes[:min(len(d.Bytes), 8)] {
		mask |= uint64(bits.Reverse8(b)) << (8 * i)
	}
	return mask & (1<<d.Int - 1)
}

// Err returns a failure's AccessError, and nil for a value.
func (d Data) Err() error {
	if d.Kind == Failure {
		return AccessError(d.Int)
	}
	return nil
}

// At returns the part of a structure at a path of indices, or a failure if it has none.
func (d Data) At(path ...int) Data {
	for _, i := range path {
		if d.Kind == Failure {
			break
		}
		if i < 0 || i >= len(d.Items) {
			return Failed(TypeInconsistent)
		}
		d = d.Items[i]
	}
	return d
}

const (
	clockFailure       = 0x40
	clockUnsynchronous = 0x20
	accuracy1ms        = 10
	binaryEpoch        = 441763200 // 1984-01-01 in Unix time
	secondsPerDay      = 86400
)

// Timestamp returns a UTC time.
func Timestamp(t time.Time) Data {
	fraction := (uint64(t.Nanosecond())<<24 + 1e9 - 1) / 1e9 // rounded up, so that a reader who truncates gets the millisecond
	stamp := uint64(max(t.Unix(), 0))<<32 | min(fraction, 1<<24-1)<<8 | accuracy1ms
	return Data{Kind: UTCTime, Bytes: binary.BigEndian.AppendUint64(nil, stamp)}
}

// EntryTime returns a binary time with its date.
func EntryTime(t time.Time) Data {
	ms := max(t.UnixMilli()-binaryEpoch*1000, 0)
	b := binary.BigEndian.AppendUint32(nil, uint32(ms%(secondsPerDay*1000)))
	return Data{Kind: BinaryTime, Bytes: binary.BigEndian.AppendUint16(b, uint16(ms/(secondsPerDay*1000)))}
}

// Time returns a time, which is zero if it was never set, and whether the clock that gave it can be trusted.
func (d Data) Time() (t time.Time, trusted bool) {
	switch {
	case d.Kind == UTCTime && len(d.Bytes) == 8:
		stamp := binary.BigEndian.Uint64(d.Bytes)
		if stamp>>32 != 0 {
			t = time.Unix(int64(stamp>>32), int64((stamp>>8&0xFFFFFF)*1e9>>24)).UTC().Round(time.Microsecond)
			return t, stamp&(clockFailure|clockUnsynchronous) == 0
		}
	case d.Kind == BinaryTime && len(d.Bytes) == 6:
		days, ms := int64(binary.BigEndian.Uint16(d.Bytes[4:])), int64(binary.BigEndian.Uint32(d.Bytes))
		if days != 0 {
			return time.UnixMilli((binaryEpoch+days*secondsPerDay)*1000 + ms).UTC(), true
		}
	}
	return time.Time{}, false
}

// Append appends the value's encoding.
func (d Data) Append(dst []byte) []byte {
	tag := ber.Tag(d.Kind)
	switch d.Kind {
	case Array, Structure:
		return AppendList(dst, tag, d.Items)
	case Boolean, Integer, Unsigned, Failure:
		return ber.AppendInt(dst, tag, d.Int)
	case BitString:
		return ber.Append(dst, tag, []byte{byte(-d.Int & 7)}, d.Bytes)
	case Float:
		if d.Int == 64 {
			return binary.BigEndian.AppendUint64(append(dst, byte(tag), 9, 11), math.Float64bits(d.Float))
		}
		return binary.BigEndian.AppendUint32(append(dst, byte(tag), 5, 8), math.Float32bits(float32(d.Float)))
	}
	return ber.Append(dst, tag, d.Bytes)
}

// AppendList appends an element that holds the values.
func AppendList(dst []byte, tag ber.Tag, list []Data) []byte {
	dst, mark := ber.Open(dst, tag)
	for i := range list {
		dst = list[i].Append(dst)
	}
	return ber.Close(dst, mark)
}

// ParseList decodes a run of values, which share memory with b.
func ParseList(b []byte) ([]Data, error) { return parseList(b, 0) }

func parseList(b []byte, depth int) ([]Data, error) {
	if depth > ber.MaxDepth {
		return nil, ber.Malformed("a value is nested more than %d deep", ber.MaxDepth)
	}
	return ber.Map(b, func(e ber.Element) (Data, error) { return parseData(e, depth) })
}

func parseData(e ber.Element, depth int) (d Data, err error) {
	if e.Tag > 0xFF {
		return d, ber.Malformed("%X is not the tag of a value", e.Tag)
	}
	d.Kind = Kind(e.Tag)
	switch b := e.Body; d.Kind {
	case Array, Structure:
		d.Items, err = parseList(b, depth+1)
	case Boolean:
		d.Int, err = ber.ParseUint(b)
		d.Int = min(d.Int, 1)
	case Integer, Failure:
		d.Int, err = ber.ParseInt(b)
	case Unsigned:
		d.Int, err = ber.ParseUint(b)
	case BitString:
		if len(b) == 0 || b[0] > 7 || len(b) == 1 && b[0] != 0 {
			return d, ber.Malformed("a bit string with bad padding")
		}
		d.Int, d.Bytes = int64(8*(len(b)-1)-int(b[0])), b[1:]
	case Float:
		switch len(b) {
		case 5:
			d.Int, d.Float = 32, float64(math.Float32frombits(binary.BigEndian.Uint32(b[1:])))
		case 9:
			d.Int, d.Float = 64, math.Float64frombits(binary.BigEndian.Uint64(b[1:]))
		default:
			return d, ber.Malformed("a float of %d bytes", len(b))
		}
	default:
		d.Bytes = b
	}
	return d, err
}

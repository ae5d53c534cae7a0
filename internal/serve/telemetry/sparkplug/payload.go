// Package sparkplug is the part of the Sparkplug B payload that an edge node
// needs: it encodes scalar metrics, and recognises a request for rebirth.
package sparkplug

import (
	"math"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

// Names that the specification reserves.
const (
	BirthDeathSeq = "bdSeq"
	Rebirth       = "Node Control/Rebirth"
)

// Field numbers of the messages Payload, Metric, PropertySet and PropertyValue.
const (
	payloadTimestamp = 1
	payloadMetrics   = 2
	payloadSeq       = 3

	metricName       = 1
	metricAlias      = 2
	metricTimestamp  = 3
	metricDatatype   = 4
	metricHistorical = 5
	metricIsNull     = 7
	metricProperties = 9
	metricLong       = 11
	metricDouble     = 13
	metricBoolean    = 14
	metricString     = 15

	setKeys   = 1
	setValues = 2

	propertyType   = 1
	propertyInt    = 3
	propertyString = 8
)

type datatype uint8

const (
	typeInt32   datatype = 3
	typeInt64   datatype = 4
	typeDouble  datatype = 10
	typeBoolean datatype = 11
	typeString  datatype = 12
)

// Quality is the value of a metric's Quality property.
type Quality uint16

// The specification's quality codes.
const (
	Bad   Quality = 0
	Good  Quality = 192
	Stale Quality = 500
)

// Value is a typed value, which may be null. Values can be compared with ==.
type Value struct {
	datatype datatype
	null     bool
	bits     uint64
	text     string
}

// Int is an Int64.
func Int(v int64) Value { return Value{datatype: typeInt64, bits: uint64(v)} }

// Double is null if v is nil.
func Double(v *float64) Value {
	if v == nil {
		return Value{datatype: typeDouble, null: true}
	}
	return Value{datatype: typeDouble, bits: math.Float64bits(*v)}
}

// Bool is a Boolean.
func Bool(v bool) Value { return Value{datatype: typeBoolean, bits: protowire.EncodeBool(v)} }

// String is a String.
func String(v string) Value { return Value{datatype: typeString, text: v} }

// Metric is one named value.
type Metric struct {
	Name    string
	Value   Value
	Quality Quality
	Time    time.Time
	// Unit is sent in a birth as the property engUnit, if not empty.
	Unit string
	// Alias, if not 0, stands for the name in data.
	Alias uint64
	// Historical marks a value that is not the present one.
	Historical bool
	// Typed repeats the type in data.
	Typed bool
}

// Birth returns the payload of a birth, which declares each metric's name, type, unit and alias.
func Birth(sent time.Time, seq uint8, metrics []Metric) []byte {
	return encode(sent, seq, metrics, true)
}

// Data returns the payload of data, or of a device's death. It repeats nothing
// that the birth has declared, but for the names of metrics that have no alias and the types of those that are Typed.
func Data(sent time.Time, seq uint8, metrics []Metric) []byte {
	return encode(sent, seq, metrics, false)
}

func encode(sent time.Time, seq uint8, metrics []Metric, birth bool) []byte {
	b := appendVarint(nil, payloadTimestamp, uint64(sent.UnixMilli()))
	for _, m := range metrics {
		var body []byte
		if birth {
			body = m.identity()
		} else if m.Unit = ""; m.Alias == 0 {
			body = appendBytes(nil, metricName, []byte(m.Name))
		}
		if m.Alias != 0 {
			body = appendVarint(body, metricAlias, m.Alias)
		}
		if m.Typed && !birth {
			body = appendVarint(body, metricDatatype, uint64(m.Value.datatype))
		}
		if m.Historical {
			body = appendVarint(body, metricHistorical, 1)
		}
		body = appendVarint(body, metricTimestamp, uint64(m.Time.UnixMilli()))
		b = appendBytes(b, payloadMetrics, m.Value.append(appendBytes(body, metricProperties, m.properties())))
	}
	return appendVarint(b, payloadSeq, uint64(seq))
}

// Death returns the payload of NDEATH, which has no sequence number.
func Death(sent time.Time, birthDeathSeq uint8) []byte {
	m := Metric{Name: BirthDeathSeq, Value: Int(int64(birthDeathSeq))}
	body := appendVarint(m.identity(), metricTimestamp, uint64(sent.UnixMilli()))
	return appendBytes(appendVarint(nil, payloadTimestamp, uint64(sent.UnixMilli())), payloadMetrics, m.Value.append(body))
}

func (m Metric) identity() []byte {
	return appendVarint(appendBytes(nil, metricName, []byte(m.Name)), metricDatatype, uint64(m.Value.datatype))
}

func (m Metric) properties() []byte {
	b := appendBytes(nil, setKeys, []byte("Quality"))
	b = appendBytes(b, setValues, appendVarint(appendVarint(nil, propertyType, uint64(typeInt32)), propertyInt, uint64(m.Quality)))
	if m.Unit != "" {
		b = appendBytes(b, setKeys, []byte("engUnit"))
		b = appendBytes(b, setValues, appendBytes(appendVarint(nil, propertyType, uint64(typeString)), propertyString, []byte(m.Unit)))
	}
	return b
}

func (v Value) append(b []byte) []byte {
	switch {
	case v.null:
		return appendVarint(b, metricIsNull, 1)
	case v.datatype == typeDouble:
		return protowire.AppendFixed64(protowire.AppendTag(b, metricDouble, protowire.Fixed64Type), v.bits)
	case v.datatype == typeBoolean:
		return appendVarint(b, metricBoolean, v.bits)
	case v.datatype == typeString:
		return appendBytes(b, metricString, []byte(v.text))
	}
	return appendVarint(b, metricLong, v.bits)
}

func appendVarint(b []byte, field protowire.Number, v uint64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.VarintType), v)
}

func appendBytes(b []byte, field protowire.Number, v []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(b, field, protowire.BytesType), v)
}

// AsksRebirth reports whether a command is well formed and sets Rebirth to true.
// Everything else in it is ignored.
func AsksRebirth(payload []byte) bool {
	asked := false
	ok := walk(payload, func(field protowire.Number, _ uint64, metric []byte) {
		if field != payloadMetrics {
			return
		}
		var named, set bool
		whole := walk(metric, func(field protowire.Number, number uint64, text []byte) {
			switch field {
			case metricName:
				named = string(text) == Rebirth
			case metricBoolean:
				set = number != 0
			}
		})
		asked = asked || whole && named && set
	})
	return ok && asked
}

// walk visits the varint and length-delimited fields of a message, skips those
// of fixed size, and reports whether it reached the end. Sparkplug has no groups.
func walk(b []byte, visit func(field protowire.Number, number uint64, bytes []byte)) bool {
	for len(b) > 0 {
		field, wire, n := protowire.ConsumeTag(b)
		if n < 0 || wire == protowire.StartGroupType {
			return false
		}
		b = b[n:]
		if n = protowire.ConsumeFieldValue(field, wire, b); n < 0 {
			return false
		}
		switch wire {
		case protowire.VarintType:
			number, _ := protowire.ConsumeVarint(b)
			visit(field, number, nil)
		case protowire.BytesType:
			bytes, _ := protowire.ConsumeBytes(b)
			visit(field, 0, bytes)
		}
		b = b[n:]
	}
	return true
}

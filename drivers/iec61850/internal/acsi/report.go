package acsi

import (
	"time"

	"nadir/drivers/iec61850/internal/ber"
	"nadir/drivers/iec61850/internal/mms"
)

// ReportList is the name under which every report is sent.
const ReportList = "RPT"

// Fields is a report's optional fields, as a mask of the bits of OptFlds.
type Fields uint64

// The optional fields.
const (
	WithSequence Fields = 2 << iota
	WithTime
	WithReasons
	WithDataSet
	WithReferences
	WithOverflow
	WithEntryID
	WithConfRev
	WithSegments
	// FieldBits is the size of OptFlds.
	FieldBits = 10
)

// Trigger is a set of reasons to report, as a mask of the bits of TrgOps.
type Trigger uint64

// The triggers.
const (
	DataChange Trigger = 2 << iota
	QualityChange
	_ // data update
	Integrity
	Interrogation
	// TriggerBits is the size of TrgOps.
	TriggerBits = 6
)

// Report is a report or one segment of it. Fields says which of its optional parts are meant.
type Report struct {
	ID           string
	Fields       Fields
	Sequence     int64
	Time         time.Time
	DataSet      string
	Overflow     bool
	EntryID      []byte
	ConfRev      int64
	Segment      int64
	MoreSegments bool
	// Size is the number of members that the data set has.
	Size    int
	Entries []Entry
}

// Entry is one member of a data set in a report.
type Entry struct {
	Index     int
	Reference string
	Value     mms.Data
	Reason    Trigger
}

// Encode returns the report as a PDU.
func (r Report) Encode() []byte {
	values := []mms.Data{mms.String(r.ID), mms.Bits(FieldBits, uint64(r.Fields))}
	add := func(field Fields, d ...mms.Data) {
		if r.Fields&field != 0 {
			values = append(values, d...)
		}
	}
	add(WithSequence, mms.Uint(r.Sequence))
	add(WithTime, mms.EntryTime(r.Time))
	add(WithDataSet, mms.String(r.DataSet))
	add(WithOverflow, mms.Bool(r.Overflow))
	add(WithEntryID, mms.OctetString(r.EntryID))
	add(WithConfRev, mms.Uint(r.ConfRev))
	add(WithSegments, mms.Uint(r.Segment), mms.Bool(r.MoreSegments))
	included := mms.Bits(r.Size, 0)
	values = append(values, included)
	for _, e := range r.Entries {
		included.Bytes[e.Index/8] |= 0x80 >> (e.Index % 8)
		add(WithReferences, mms.String(e.Reference))
	}
	for _, e := range r.Entries {
		values = append(values, e.Value)
	}
	for _, e := range r.Entries {
		add(WithReasons, mms.Bits(TriggerBits, uint64(e.Reason)))
	}
	return mms.Information{Access: mms.Access{List: mms.Name{Item: ReportList}}, Values: values}.Encode()
}

// ParseReport decodes the values of an information report named ReportList.
func ParseReport(values []mms.Data) (r Report, err error) {
	// take returns the next value, which must be of the kind unless that is 0.
	take := func(kind mms.Kind) (d mms.Data) {
		if len(values) == 0 || kind != 0 && values[0].Kind != kind {
			err = ber.Malformed("a report does not hold the fields that it announces")
			return d
		}
		d, values = values[0], values[1:]
		return d
	}
	optional := func(field Fields, kind mms.Kind) (d mms.Data) {
		if r.Fields&field != 0 {
			d = take(kind)
		}
		return d
	}
	r.ID = string(take(mms.Visible).Bytes)
	r.Fields = Fields(take(mms.BitString).Mask())
	r.Sequence = optional(WithSequence, 0).Int
	r.Time, _ = optional(WithTime, 0).Time()
	r.DataSet = string(optional(WithDataSet, mms.Visible).Bytes)
	r.Overflow = optional(WithOverflow, mms.Boolean).Int != 0
	r.EntryID = optional(WithEntryID, mms.Octets).Bytes
	r.ConfRev = optional(WithConfRev, 0).Int
	r.Segment = optional(WithSegments, 0).Int
	r.MoreSegments = optional(WithSegments, mms.Boolean).Int != 0
	included := take(mms.BitString)
	r.Size = int(included.Int)
	for i := 0; i < r.Size && len(r.Entries) <= len(values); i++ {
		if included.Bit(i) {
			r.Entries = append(r.Entries, Entry{Index: i})
		}
	}
	for i := range r.Entries {
		r.Entries[i].Reference = string(optional(WithReferences, mms.Visible).Bytes)
	}
	for i := range r.Entries {
		r.Entries[i].Value = take(0)
	}
	for i := range r.Entries {
		r.Entries[i].Reason = Trigger(optional(WithReasons, mms.BitString).Mask())
	}
	return r, err
}

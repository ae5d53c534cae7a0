// Package goose publishes and subscribes to GOOSE messages (IEC 61850-8-1), which travel in bare Ethernet frames.
package goose

import (
	"encoding/binary"
	"errors"
	"math"
	"time"

	"nadir/drivers/iec61850/internal/ber"
	"nadir/drivers/iec61850/internal/mms"
)

const (
	etherType     = 0x88B8
	etherTypeVLAN = 0x8100
	maxFrame      = 1522
	headerSize    = 8 // APPID, length and two reserved words
	simulatedBit  = 0x8000
	tagPDU        = 0x61
)

// ErrNotGOOSE is Parse's error for a frame of another protocol.
var ErrNotGOOSE = errors.New("not a GOOSE frame")

// Stream is what all messages of one control block have in common.
type Stream struct {
	Destination  [6]byte
	VLAN         uint16
	Priority     uint8
	AppID        uint16
	ControlBlock string
	DataSet      string
	ID           string
	ConfRev      uint32
	// Test is Edition 1's test flag, and Edition 2's simulation flag.
	Test bool
}

// Message is one frame.
type Message struct {
	Stream
	TimeToLive time.Duration
	// Changed is when State last rose.
	Changed time.Time
	// State counts the changes of the values, and Sequence the repetitions since the last.
	State, Sequence    uint32
	NeedsCommissioning bool
	Values             []mms.Data
}

// Encode returns the message as a frame from the source address.
func (m Message) Encode(source [6]byte) []byte {
	pdu := ber.New(tagPDU,
		ber.Text(0x80, m.ControlBlock), ber.Int(0x81, m.TimeToLive.Milliseconds()), ber.Text(0x82, m.DataSet),
		ber.Text(0x83, m.ID), ber.New(0x84, mms.Timestamp(m.Changed).Bytes), ber.Int(0x85, int64(m.State)),
		ber.Int(0x86, int64(m.Sequence)), ber.Bool(0x87, m.Test), ber.Int(0x88, int64(m.ConfRev)),
		ber.Bool(0x89, m.NeedsCommissioning), ber.Int(0x8A, int64(len(m.Values))), mms.AppendList(nil, 0xAB, m.Values))
	var reserved uint16
	if m.Test {
		reserved = simulatedBit
	}
	frame := append(m.Destination[:], source[:]...)
	for _, word := range []uint16{etherTypeVLAN, uint16(m.Priority)<<13 | m.VLAN, etherType, m.AppID, uint16(headerSize + len(pdu)), reserved, 0} {
		frame = binary.BigEndian.AppendUint16(frame, word)
	}
	return append(frame, pdu...)
}

// Parse decodes a frame, with or without a VLAN tag. The values share memory with it.
func Parse(frame []byte) (m Message, err error) {
	const addresses = 12
	if len(frame) < addresses+6 {
		return m, ErrNotGOOSE
	}
	m.Destination = [6]byte(frame)
	b := frame[addresses:]
	if binary.BigEndian.Uint16(b) == etherTypeVLAN {
		m.Priority, m.VLAN, b = b[2]>>5, binary.BigEndian.Uint16(b[2:])&0xFFF, b[4:]
	}
	if binary.BigEndian.Uint16(b) != etherType {
		return m, ErrNotGOOSE
	}
	if b = b[2:]; len(b) < headerSize {
		return m, ber.Malformed("the GOOSE header is cut short")
	}
	size := int(binary.BigEndian.Uint16(b[2:]))
	if size < headerSize || size > len(b) {
		return m, ber.Malformed("the GOOSE header claims %d bytes of %d", size, len(b))
	}
	m.AppID, m.Test = binary.BigEndian.Uint16(b), binary.BigEndian.Uint16(b[4:])&simulatedBit != 0
	if b, err = ber.Dig(b[headerSize:size], tagPDU); err != nil {
		return m, err
	}
	err = m.parsePDU(b)
	return m, err
}

func (m *Message) parsePDU(b []byte) (err error) {
	field := func(tag ber.Tag) []byte {
		body, missing := ber.Dig(b, tag)
		err = errors.Join(err, missing)
		return body
	}
	count := func(tag ber.Tag) uint32 {
		v, bad := ber.ParseUint(field(tag))
		if bad != nil || v > math.MaxUint32 {
			err = errors.Join(err, ber.Malformed("GOOSE field %X is not a 32-bit count", tag))
		}
		return uint32(v)
	}
	id, _ := ber.Find(b, 0x83)
	m.ControlBlock, m.DataSet, m.ID = string(field(0x80)), string(field(0x82)), string(id)
	m.TimeToLive = time.Duration(count(0x81)) * time.Millisecond
	m.Changed, _ = mms.Data{Kind: mms.UTCTime, Bytes: field(0x84)}.Time()
	m.State, m.Sequence, m.ConfRev = count(0x85), count(0x86), count(0x88)
	m.Test = m.Test || ber.Flag(b, 0x87, false)
	m.NeedsCommissioning = ber.Flag(b, 0x89, false)
	entries, data := count(0x8A), field(0xAB)
	if err != nil {
		return err
	}
	if m.Values, err = mms.ParseList(data); err == nil && len(m.Values) != int(entries) {
		return ber.Malformed("%d values where %d are announced", len(m.Values), entries)
	}
	return err
}

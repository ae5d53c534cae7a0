// Package cotp is ISO transport class 0 over TCP: TPKT framing (RFC 1006) and
// COTP (ISO 8073), which cuts a message into segments and joins them again.
package cotp

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"

	"nadir/drivers/iec61850/internal/ber"
)

// MaxMessage is the size limit of a message once its segments are joined.
const MaxMessage = 1<<16 + 1024

const (
	tpktVersion = 3
	tpktHeader  = 4
	dataHeader  = 3
	lastSegment = 0x80
	maxSegments = 4096

	codeConnect    = 0xE0
	codeConfirm    = 0xD0
	codeDisconnect = 0x80
	codeData       = 0xF0

	paramSize    = 0xC0
	paramCalling = 0xC1
	paramCalled  = 0xC2

	// Segment sizes are stated as powers of two.
	leastSizeLog    = 7
	greatestSizeLog = 13
)

// Conn is a transport connection. One goroutine may send while another receives.
type Conn struct {
	in      *bufio.Reader
	out     io.Writer
	sizeLog byte
	buf     []byte
}

func newConn(rw io.ReadWriter) *Conn { return &Conn{in: bufio.NewReader(rw), out: rw} }

// Connect opens a connection to the transport selector on the far side of rw.
func Connect(rw io.ReadWriter, selector []byte) (*Conn, error) {
	c := newConn(rw)
	c.sizeLog = greatestSizeLog
	if err := c.sendOpening(codeConnect, opening{calling: []byte{0, 1}, called: selector}); err != nil {
		return nil, err
	}
	_, err := c.receiveOpening(codeConfirm)
	return c, err
}

// Accept answers a connection request, whatever selector it calls.
func Accept(rw io.ReadWriter) (*Conn, error) {
	c := newConn(rw)
	request, err := c.receiveOpening(codeConnect)
	if err != nil {
		return nil, err
	}
	return c, c.sendOpening(codeConfirm, request)
}

// opening is what a connection request or its confirmation carries.
type opening struct {
	peerRef         [2]byte
	calling, called []byte
}

func (c *Conn) sendOpening(code byte, o opening) error {
	unit := []byte{tpktVersion, 0, 0, 0, 0, code, o.peerRef[0], o.peerRef[1], 0, 1, 0, paramSize, 1, c.sizeLog}
	if len(o.called) > 0 {
		unit = append(append(unit, paramCalled, byte(len(o.called))), o.called...)
	}
	if len(o.calling) > 0 {
		unit = append(append(unit, paramCalling, byte(len(o.calling))), o.calling...)
	}
	binary.BigEndian.PutUint16(unit[2:], uint16(len(unit)))
	unit[tpktHeader] = byte(len(unit) - tpktHeader - 1)
	_, err := c.out.Write(unit)
	return err
}

func (c *Conn) receiveOpening(code byte) (opening, error) {
	unit, err := c.receiveUnit()
	if err != nil {
		return opening{}, err
	}
	if unit[1] == codeDisconnect {
		return opening{}, errors.New("the device refused the transport connection; check the T-selector")
	}
	if unit[1]&0xF0 != code || unit[0] < 6 {
		return opening{}, ber.Malformed("COTP unit %02X where %02X was due", unit[1], code)
	}
	o := opening{peerRef: [2]byte(unit[4:6])}
	c.sizeLog = leastSizeLog
	for params := unit[7 : int(unit[0])+1]; len(params) > 0; {
		if len(params) < 2 || int(params[1]) > len(params)-2 {
			return opening{}, ber.Malformed("a COTP parameter is cut short")
		}
		value := params[2 : 2+int(params[1])]
		switch {
		case params[0] == paramSize && len(value) == 1:
			c.sizeLog = min(max(value[0], leastSizeLog), greatestSizeLog)
		case params[0] == paramCalling && len(value) <= 32:
			o.calling = value
		case params[0] == paramCalled && len(value) <= 32:
			o.called = value
		}
		params = params[2+len(value):]
	}
	return o, nil
}

// receiveUnit reads one TPKT and returns the COTP unit in it, whose header is known to be whole.
func (c *Conn) receiveUnit() ([]byte, error) {
	header, err := c.in.Peek(tpktHeader)
	if err != nil {
		return nil, err
	}
	size := int(binary.BigEndian.Uint16(header[2:]))
	if header[0] != tpktVersion || size < tpktHeader+dataHeader {
		return nil, ber.Malformed("% X is not a TPKT header; is this an IEC 61850 port?", header)
	}
	packet := make([]byte, size)
	if _, err := io.ReadFull(c.in, packet); err != nil {
		return nil, err
	}
	unit := packet[tpktHeader:]
	if unit[0] < dataHeader-1 || int(unit[0]) >= len(unit) {
		return nil, ber.Malformed("a COTP header of %d bytes in a unit of %d", unit[0], len(unit))
	}
	return unit, nil
}

// Receive returns the next message, in memory of its own.
func (c *Conn) Receive() ([]byte, error) {
	var message []byte
	for range maxSegments {
		unit, err := c.receiveUnit()
		if err != nil {
			return nil, err
		}
		if unit[1] == codeDisconnect {
			return nil, io.EOF
		}
		if unit[1] != codeData {
			return nil, ber.Malformed("COTP unit %02X where data was due", unit[1])
		}
		segment := unit[int(unit[0])+1:]
		if len(message)+len(segment) > MaxMessage {
			return nil, ber.Malformed("larger than the limit of %d bytes", MaxMessage)
		}
		if message == nil {
			message = segment
		} else {
			message = append(message, segment...)
		}
		if unit[2]&lastSegment != 0 {
			return message, nil
		}
	}
	return nil, ber.Malformed("more than %d segments", maxSegments)
}

// Send sends a message, in as many segments as the agreed size needs.
func (c *Conn) Send(message []byte) error {
	c.buf = c.buf[:0]
	for mark := byte(0); mark != lastSegment; {
		n := min(len(message), 1<<c.sizeLog-dataHeader)
		if n == len(message) {
			mark = lastSegment
		}
		size := tpktHeader + dataHeader + n
		c.buf = append(c.buf, tpktVersion, 0, byte(size>>8), byte(size), dataHeader-1, codeData, mark)
		c.buf, message = append(c.buf, message[:n]...), message[n:]
	}
	_, err := c.out.Write(c.buf)
	return err
}

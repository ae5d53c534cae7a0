// Package iso is the upper OSI layers that carry MMS: session, presentation and
// association control (ACSE), a file for each.
package iso

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"syscall"

	"nadir/drivers/iec61850/internal/ber"
	"nadir/drivers/iec61850/internal/cotp"
)

// ErrReleased is Receive's error when the other side asks to end the association in good order.
var ErrReleased = errors.New("the association was released")

// Address names the called application within its host.
type Address struct {
	TSelector, SSelector, PSelector []byte
	Title                           []uint32 // at least two arcs
	Qualifier                       int64
	Password                        string
}

// DefaultAddress returns the address that most devices answer to.
func DefaultAddress() Address {
	return Address{
		TSelector: []byte{0, 1}, SSelector: []byte{0, 1}, PSelector: []byte{0, 0, 0, 1},
		Title: []uint32{1, 1, 1, 999, 1}, Qualifier: 12,
	}
}

// Conn is an association. One goroutine may send while another receives.
type Conn struct {
	transport *cotp.Conn
	ids       contexts
	buf       []byte
}

// Associate opens an association that carries MMS's initiate request, and returns the response to that.
func Associate(rw io.ReadWriter, to Address, initiate []byte) (*Conn, []byte, error) {
	transport, err := cotp.Connect(rw, to.TSelector)
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) {
		return nil, nil, errors.New("the device closed the connection at once; it may take no more clients, or expect TLS")
	}
	if err != nil {
		return nil, nil, err
	}
	c := &Conn{transport: transport, ids: contexts{acse: 1, mms: 3}}
	connect := presentationConnect(to.PSelector, c.ids, associateRequest(to, c.ids.mms, initiate))
	if err := transport.Send(sessionItem(sessionConnect, []byte(sessionTerms), sessionItem(paramCalling, []byte{0, 1}),
		sessionItem(paramCalled, to.SSelector), sessionItem(paramUserData, connect))); err != nil {
		return nil, nil, err
	}
	code, data, err := c.receive()
	if errors.Is(err, io.EOF) || err == nil && code != sessionAccept && (code != sessionRefuse || data == nil) {
		return nil, nil, errors.New("the device refused the association; check the password and the OSI selectors")
	}
	if err != nil {
		return nil, nil, err
	}
	if data, err = parsePresentationAnswer(data); err != nil {
		return nil, nil, fmt.Errorf("no association; check the OSI selectors: %w", err)
	}
	response, err := parseAssociateResponse(data)
	return c, response, err
}

// Accept answers a request for an association, with what answer makes of its
// initiate request. Unless password is empty, the caller must give it.
func Accept(rw io.ReadWriter, password string, answer func(initiate []byte) ([]byte, error)) (*Conn, error) {
	transport, err := cotp.Accept(rw)
	if err != nil {
		return nil, err
	}
	c := &Conn{transport: transport}
	code, data, err := c.receive()
	if err != nil {
		return nil, err
	}
	if code != sessionConnect {
		return nil, ber.Malformed("session unit %02X where a connect was due", code)
	}
	p, err := parsePresentationConnect(data)
	if err != nil {
		return nil, err
	}
	c.ids = p.ids
	given, initiate, err := parseAssociateRequest(p.request)
	if err != nil {
		return nil, err
	}
	if password != "" && subtle.ConstantTimeCompare(given, []byte(password)) != 1 {
		refusal := ber.New(ber.Sequence, p.answer, appendUserData(nil, c.ids.acse, associateResponse(diagnosticAuthentication, nil)))
		return nil, errors.Join(ErrPassword,
			transport.Send(sessionItem(sessionRefuse, sessionItem(paramReason, []byte{reasonUserData}, refusal))))
	}
	response, err := answer(initiate)
	if err != nil {
		return nil, err
	}
	acceptance := normalMode(p.answer, appendUserData(nil, c.ids.acse, associateResponse(0, userInformation(c.ids.mms, response))))
	return c, transport.Send(sessionItem(sessionAccept, []byte(sessionTerms), sessionItem(paramUserData, acceptance)))
}

func (c *Conn) receive() (code byte, userData []byte, err error) {
	message, err := c.transport.Receive()
	if err != nil {
		return 0, nil, err
	}
	return parseSession(message)
}

// Send sends one MMS PDU.
func (c *Conn) Send(pdu []byte) error {
	c.buf = appendUserData(append(c.buf[:0], dataPrefix...), c.ids.mms, pdu)
	return c.transport.Send(c.buf)
}

// Receive returns the next MMS PDU, in memory of its own.
func (c *Conn) Receive() ([]byte, error) {
	code, data, err := c.receive()
	switch {
	case err != nil:
		return nil, err
	case code == sessionData:
		return parseUserData(data)
	case code == sessionFinish, code == sessionDisconnect:
		return nil, ErrReleased
	case code == sessionAbort:
		return nil, errors.New("the association was aborted")
	}
	return nil, ber.Malformed("session unit %02X where data was due", code)
}

// Release asks to end the association. Receive returns ErrReleased when the other side agrees.
func (c *Conn) Release() error { return c.sendEnding(sessionFinish, tagReleaseRequest) }

// ConfirmRelease agrees to end the association.
func (c *Conn) ConfirmRelease() error { return c.sendEnding(sessionDisconnect, tagReleaseResponse) }

func (c *Conn) sendEnding(code byte, tag ber.Tag) error {
	data := appendUserData(nil, c.ids.acse, ber.New(tag, ber.Int(0x80, 0)))
	return c.transport.Send(sessionItem(code, sessionItem(paramUserData, data)))
}

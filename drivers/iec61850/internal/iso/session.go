package iso

import (
	"bytes"
	"slices"

	"nadir/drivers/iec61850/internal/ber"
)

// Session units (ISO 8327).
const (
	sessionData       = 0x01
	sessionFinish     = 0x09
	sessionDisconnect = 0x0A
	sessionRefuse     = 0x0C
	sessionConnect    = 0x0D
	sessionAccept     = 0x0E
	sessionAbort      = 0x19
)

// Session parameters.
const (
	paramReason       = 0x32
	paramCalling      = 0x33
	paramCalled       = 0x34
	paramUserData     = 0xC1
	paramLongUserData = 0xC2

	reasonUserData = 2 // refused by the user, whose own answer follows
)

const (
	// dataPrefix is an empty Give Tokens unit and an empty Data Transfer header.
	dataPrefix = "\x01\x00\x01\x00"
	// sessionTerms asks for, or grants, protocol version 2 and the duplex unit.
	sessionTerms = "\x05\x06\x13\x01\x00\x16\x01\x02\x14\x02\x00\x02"
)

// sessionItem encodes a unit or a parameter, which have one form.
func sessionItem(code byte, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	if len(body) < 0xFF {
		return append([]byte{code, byte(len(body))}, body...)
	}
	return append([]byte{code, 0xFF, byte(len(body) >> 8), byte(len(body))}, body...)
}

func nextSessionItem(b []byte) (code byte, body, rest []byte, err error) {
	if len(b) >= 2 {
		size, start := int(b[1]), 2
		if size == 0xFF && len(b) >= 4 {
			size, start = int(b[2])<<8|int(b[3]), 4
		}
		if start+size <= len(b) {
			return b[0], b[start : start+size], b[start+size:], nil
		}
	}
	return 0, nil, nil, ber.Malformed("a session unit is cut short")
}

// parseSession returns a session unit's code and what it carries for the presentation layer.
func parseSession(message []byte) (code byte, userData []byte, err error) {
	if data, ok := bytes.CutPrefix(message, []byte(dataPrefix)); ok {
		return sessionData, data, nil
	}
	code, params, _, err := nextSessionItem(message)
	for err == nil && len(params) > 0 {
		var param byte
		var value []byte
		param, value, params, err = nextSessionItem(params)
		switch {
		case param == paramUserData, param == paramLongUserData:
			userData = value
		case param == paramReason && len(value) > 1:
			userData = value[1:]
		}
	}
	return code, userData, err
}

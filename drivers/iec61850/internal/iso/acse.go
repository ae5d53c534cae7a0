package iso

import (
	"errors"
	"fmt"

	"nadir/drivers/iec61850/internal/ber"
)

// ErrPassword means that the called side wanted another password, or one where none was given.
var ErrPassword = errors.New("the password is wrong or missing")

// Object identifiers, encoded.
const (
	contextMMS        = "\x28\xCA\x22\x02\x03" // 1.0.9506.2.3
	mechanismPassword = "\x52\x03\x01"         // 2.2.3.1
	callingTitle      = "\x29\x01\x87\x67"     // 1.1.1.999
	callingQualifier  = 12
)

// ACSE elements (ISO 8650).
const (
	tagAssociateRequest  ber.Tag = 0x60
	tagAssociateResponse ber.Tag = 0x61
	tagReleaseRequest    ber.Tag = 0x62
	tagReleaseResponse   ber.Tag = 0x63
	tagContextName       ber.Tag = 0xA1
	tagCalledTitle       ber.Tag = 0xA2
	tagCalledQualifier   ber.Tag = 0xA3
	tagCallingTitle      ber.Tag = 0xA6
	tagCallingQualifier  ber.Tag = 0xA7
	tagRequirements      ber.Tag = 0x8A
	tagMechanism         ber.Tag = 0x8B
	tagAuthentication    ber.Tag = 0xAC
	tagResult            ber.Tag = 0xA2
	tagDiagnostic        ber.Tag = 0xA3
	tagUserDiagnostic    ber.Tag = 0xA1
	tagUserInformation   ber.Tag = 0xBE
)

// Diagnostics of a refused association. Those from 11 up are about authentication.
const (
	diagnosticCalledFirst    = 7
	diagnosticMechanismFirst = 11
	diagnosticAuthentication = 13
)

func encodeObjectID(arcs []uint32) []byte {
	var out []byte
	for i, arc := range arcs[1:] {
		if i == 0 {
			arc += 40 * arcs[0]
		}
		for shift := 28; shift > 0; shift -= 7 {
			if arc>>shift != 0 {
				out = append(out, byte(arc>>shift)|0x80)
			}
		}
		out = append(out, byte(arc)&0x7F)
	}
	return ber.New(ber.ObjectID, out)
}

func userInformation(context int64, pdu []byte) []byte {
	return ber.New(tagUserInformation, ber.New(ber.External, ber.Int(ber.Integer, context), ber.New(tagSingleValue, pdu)))
}

func associateRequest(to Address, context int64, initiate []byte) []byte {
	var authentication []byte
	if to.Password != "" {
		authentication = ber.Append(authentication, tagRequirements, []byte{7, 0x80})
		authentication = ber.Append(authentication, tagMechanism, []byte(mechanismPassword))
		authentication = ber.Append(authentication, tagAuthentication, ber.Text(0x80, to.Password))
	}
	return ber.New(tagAssociateRequest,
		ber.New(tagContextName, ber.Text(ber.ObjectID, contextMMS)),
		ber.New(tagCalledTitle, encodeObjectID(to.Title)),
		ber.New(tagCalledQualifier, ber.Int(ber.Integer, to.Qualifier)),
		ber.New(tagCallingTitle, ber.Text(ber.ObjectID, callingTitle)),
		ber.New(tagCallingQualifier, ber.Int(ber.Integer, callingQualifier)),
		authentication, userInformation(context, initiate))
}

func parseAssociateRequest(b []byte) (password, initiate []byte, err error) {
	password, _ = ber.Dig(b, tagAssociateRequest, tagAuthentication, 0x80)
	initiate, err = ber.Dig(b, tagAssociateRequest, tagUserInformation, ber.External, tagSingleValue)
	return password, initiate, err
}

// associateResponse accepts if diagnostic is 0, and otherwise refuses.
func associateResponse(diagnostic int64, information []byte) []byte {
	return ber.New(tagAssociateResponse,
		ber.New(tagContextName, ber.Text(ber.ObjectID, contextMMS)),
		ber.New(tagResult, ber.Int(ber.Integer, min(diagnostic, 1))),
		ber.New(tagDiagnostic, ber.New(tagUserDiagnostic, ber.Int(ber.Integer, diagnostic))),
		information)
}

func parseAssociateResponse(b []byte) (initiate []byte, err error) {
	result, err := ber.DigInt(b, tagAssociateResponse, tagResult, ber.Integer)
	if err != nil {
		return nil, err
	}
	if result == 0 {
		return ber.Dig(b, tagAssociateResponse, tagUserInformation, ber.External, tagSingleValue)
	}
	switch why, _ := ber.DigInt(b, tagAssociateResponse, tagDiagnostic, tagUserDiagnostic, ber.Integer); {
	case why >= diagnosticMechanismFirst:
		return nil, fmt.Errorf("the device refused the association: %w", ErrPassword)
	case why >= diagnosticCalledFirst:
		return nil, errors.New("the device refused the association; check the AP title and the AE qualifier")
	default:
		return nil, fmt.Errorf("the device refused the association (diagnostic %d)", why)
	}
}

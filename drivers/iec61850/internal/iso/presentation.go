package iso

import (
	"slices"

	"nadir/drivers/iec61850/internal/ber"
)

// Object identifiers, encoded.
const (
	syntaxACSE = "\x52\x01\x00\x01"     // 2.2.1.0.1
	syntaxMMS  = "\x28\xCA\x22\x02\x01" // 1.0.9506.2.1
	syntaxBER  = "\x51\x01"             // 2.1.1
)

// Presentation elements (ISO 8823).
const (
	tagMode         ber.Tag = 0xA0
	tagNormalMode   ber.Tag = 0xA2
	tagCalling      ber.Tag = 0x81
	tagCalled       ber.Tag = 0x82
	tagResponding   ber.Tag = 0x83
	tagContextList  ber.Tag = 0xA4
	tagResultList   ber.Tag = 0xA5
	tagEncodedData  ber.Tag = 0x61
	tagSingleValue  ber.Tag = 0xA0
	tagOctetAligned ber.Tag = 0x81
)

// contexts holds the numbers by which the two sides name ACSE and MMS. The caller chooses them.
type contexts struct{ acse, mms int64 }

func appendUserData(dst []byte, context int64, value []byte) []byte {
	dst, outer := ber.Open(dst, tagEncodedData)
	dst, inner := ber.Open(dst, ber.Sequence)
	dst = ber.Append(ber.AppendInt(dst, ber.Integer, context), tagSingleValue, value)
	return ber.Close(ber.Close(dst, inner), outer)
}

// parseUserData returns the value in the user data among the elements of b.
func parseUserData(b []byte) ([]byte, error) {
	list, err := ber.Dig(b, tagEncodedData, ber.Sequence)
	if err != nil {
		return nil, err
	}
	if value, found := ber.Find(list, tagOctetAligned); found {
		return value, nil
	}
	return ber.Dig(list, tagSingleValue)
}

func normalMode(parts ...[]byte) []byte {
	return ber.New(ber.Set, ber.New(tagMode, ber.Int(0x80, 1)), ber.New(tagNormalMode, parts...))
}

func presentationConnect(selector []byte, ids contexts, request []byte) []byte {
	define := func(id int64, syntax string) []byte {
		return ber.New(ber.Sequence, ber.Int(ber.Integer, id), ber.Text(ber.ObjectID, syntax),
			ber.New(ber.Sequence, ber.Text(ber.ObjectID, syntaxBER)))
	}
	return normalMode(ber.New(tagCalling, []byte{0, 0, 0, 1}), ber.New(tagCalled, selector),
		ber.New(tagContextList, define(ids.acse, syntaxACSE), define(ids.mms, syntaxMMS)),
		appendUserData(nil, ids.acse, request))
}

// proposal is a presentation connect, as the called side sees it.
type proposal struct {
	ids     contexts
	answer  []byte // the responding selector and the verdict on each context
	request []byte
}

func parsePresentationConnect(b []byte) (proposal, error) {
	params, err := ber.Dig(b, ber.Set, tagNormalMode)
	if err != nil {
		return proposal{}, err
	}
	var p proposal
	list, _ := ber.Find(params, tagContextList)
	results, err := ber.Map(list, func(e ber.Element) ([]byte, error) {
		id, err := ber.DigInt(e.Body, ber.Integer)
		switch syntax, _ := ber.Find(e.Body, ber.ObjectID); string(syntax) {
		case syntaxACSE:
			p.ids.acse = id
		case syntaxMMS:
			p.ids.mms = id
		default:
			const providerRejection, syntaxNotSupported = 2, 1
			return ber.New(ber.Sequence, ber.Int(0x80, providerRejection), ber.Int(0x82, syntaxNotSupported)), err
		}
		return ber.New(ber.Sequence, ber.Int(0x80, 0), ber.Text(0x81, syntaxBER)), err
	})
	if err != nil {
		return proposal{}, err
	}
	if p.ids.acse == 0 || p.ids.mms == 0 || len(results) > 16 {
		return proposal{}, ber.Malformed("the presentation contexts are not those of MMS")
	}
	if called, found := ber.Find(params, tagCalled); found && len(called) <= 16 {
		p.answer = ber.New(tagResponding, called)
	}
	p.answer = ber.Append(p.answer, tagResultList, slices.Concat(results...))
	p.request, err = parseUserData(params)
	return p, err
}

// parsePresentationAnswer returns the ACSE response in an acceptance or a refusal.
func parsePresentationAnswer(b []byte) ([]byte, error) {
	params, err := ber.Dig(b, ber.Set, tagNormalMode)
	if err != nil {
		if params, err = ber.Dig(b, ber.Sequence); err != nil {
			return nil, err
		}
	}
	return parseUserData(params)
}

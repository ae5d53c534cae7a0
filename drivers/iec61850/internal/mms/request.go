package mms

import (
	"errors"

	"nadir/drivers/iec61850/internal/ber"
)

// Class is a class of named object.
type Class int64

// The classes that IEC 61850 browses.
const (
	Variables Class = 0
	Lists     Class = 2
	Domains   Class = 9
)

// Request is a confirmed request, as a server sees it.
type Request struct {
	Service Service
	// Access holds the variables of Read, Write and DefineList, and the lists of DeleteList.
	Access
	// Name is the object of GetType, GetList and DefineList. For GetNameList
	// it is the scope: a domain alone, "@" for the association, or nothing.
	Name   Name
	Values []Data // of Write
	Echo   bool   // the response to Read must repeat Access
	Class  Class  // of GetNameList
	After  string // of GetNameList
}

// ParseRequest decodes the service of a request. It returns ErrUnsupported for one that it does not know.
func ParseRequest(e ber.Element) (r Request, err error) {
	r.Service = Service(e.Tag)
	switch b := e.Body; r.Service {
	case Status, Identify:
	case GetNameList:
		err = r.parseNameList(b)
	case Read:
		r.Echo = ber.Flag(b, 0x80, false)
		if b, err = ber.Dig(b, 0xA1); err == nil {
			r.Access, _, err = parseAccess(b)
		}
	case Write:
		var same Information // the two have one form
		same, err = ParseInformation(b)
		r.Access, r.Values = same.Access, same.Values
	case GetType:
		r.Name, err = digName(b, 0xA0)
	case GetList:
		r.Name, err = digName(b)
	case DefineList:
		if r.Name, err = digName(b); err == nil {
			list, _ := ber.Find(b, 0xA0)
			r.Variables, err = parseVariables(list)
		}
	case DeleteList:
		list, _ := ber.Find(b, 0xA1)
		r.Variables, err = ber.Map(list, parseName)
	default:
		err = ErrUnsupported
	}
	return r, err
}

func (r *Request) parseNameList(b []byte) error {
	class, err := ber.DigInt(b, 0xA0, 0x80)
	if err != nil {
		return err
	}
	scope, err := ber.DigFirst(b, 0xA1)
	switch scope.Tag {
	case 0x81:
		r.Name.Domain = string(scope.Body)
	case 0x82:
		r.Name.Item = "@"
	}
	after, _ := ber.Find(b, 0x82)
	r.Class, r.After = Class(class), string(after)
	return err
}

// StatusResponse says that the device is operational.
func StatusResponse() []byte { return ber.New(0xA0, ber.Int(0x80, 0), ber.Int(0x81, 0)) }

// IdentifyResponse names the device.
func IdentifyResponse(vendor, model, revision string) []byte {
	return ber.New(0xA2, ber.Text(0x80, vendor), ber.Text(0x81, model), ber.Text(0x82, revision))
}

// NameListResponse holds as many of the names as fit in a PDU of the size.
func NameListResponse(names []string, maxPDU int) []byte {
	const overhead = 32
	var list []byte
	for len(names) > 0 && len(list)+len(names[0])+overhead <= maxPDU {
		list, names = ber.Append(list, ber.VisibleString, []byte(names[0])), names[1:]
	}
	return ber.New(ber.Tag(GetNameList), ber.New(0xA0, list), ber.Bool(0x81, len(names) > 0))
}

// ReadResponse answers r with results that are already encoded.
func ReadResponse(r Request, results []byte) []byte {
	var echo []byte
	if r.Echo {
		echo = ber.New(0xA0, r.encode())
	}
	return ber.New(ber.Tag(Read), echo, ber.New(0xA1, results))
}

// WriteResponse gives the outcome for each variable: nil, or an AccessError.
func WriteResponse(outcomes []error) []byte {
	out, mark := ber.Open(nil, ber.Tag(Write))
	for _, err := range outcomes {
		if err == nil {
			out = append(out, 0x81, 0)
			continue
		}
		code := AccessDenied
		errors.As(err, &code)
		out = Failed(code).Append(out)
	}
	return ber.Close(out, mark)
}

// TypeResponse describes a variable.
func TypeResponse(t Type) []byte {
	return ber.New(ber.Tag(GetType), ber.Bool(0x80, false), ber.New(0xA2, t.encode()))
}

// ListResponse gives the members of a named list.
func ListResponse(deletable bool, members []Name) []byte {
	return ber.New(ber.Tag(GetList), ber.Bool(0x80, deletable), encodeVariables(0xA1, members))
}

// DefineResponse confirms a new list.
func DefineResponse() []byte { return ber.New(ber.Tag(DefineList) &^ constructed) }

// DeleteResponse says how many lists were found and how many of them deleted.
func DeleteResponse(matched, deleted int64) []byte {
	return ber.New(ber.Tag(DeleteList), ber.Int(0x80, matched), ber.Int(0x81, deleted))
}

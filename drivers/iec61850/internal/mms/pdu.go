package mms

import (
	"errors"

	"nadir/drivers/iec61850/internal/ber"
)

// MaxPDU is the largest PDU that either of our sides agrees to.
const MaxPDU = 65000

// minPDU is the smallest limit that the other side may ask for.
const minPDU = 256

// The PDUs.
const (
	TagRequest          ber.Tag = 0xA0
	TagResponse         ber.Tag = 0xA1
	TagError            ber.Tag = 0xA2
	TagUnconfirmed      ber.Tag = 0xA3
	TagReject           ber.Tag = 0xA4
	TagConclude         ber.Tag = 0x8B
	TagConcluded        ber.Tag = 0x8C
	tagInitiateRequest  ber.Tag = 0xA8
	tagInitiateResponse ber.Tag = 0xA9
	constructed         ber.Tag = 0x20
)

// Service is a confirmed service. Its number is the tag of its request.
type Service ber.Tag

// The services.
const (
	Status      Service = 0x80
	GetNameList Service = 0xA1
	Identify    Service = 0x82
	Read        Service = 0xA4
	Write       Service = 0xA5
	GetType     Service = 0xA6
	DefineList  Service = 0xAB
	GetList     Service = 0xAC
	DeleteList  Service = 0xAD
)

// PDU is a message, decoded as far as its service.
type PDU struct {
	Tag ber.Tag
	// ID pairs a response with its request. It is -1 where there is none.
	ID int64
	// Service is the request, the response or the unconfirmed service.
	Service ber.Element
	// Err is the ServiceError of an error or a reject.
	Err error
}

// ParsePDU decodes a message.
func ParsePDU(b []byte) (PDU, error) {
	e, _, err := ber.Next(b)
	if err != nil {
		return PDU{}, err
	}
	p := PDU{Tag: e.Tag, ID: -1}
	switch e.Tag {
	case TagRequest, TagResponse:
		id, rest, err := ber.Next(e.Body)
		if err != nil {
			return p, err
		}
		if p.ID, err = ber.ParseUint(id.Body); err != nil {
			return p, err
		}
		p.Service, _, err = ber.Next(rest)
		return p, err
	case TagUnconfirmed:
		p.Service, _, err = ber.Next(e.Body)
	case TagError, TagReject:
		rest := e.Body
		if id, found := ber.Find(rest, 0x80); found {
			if p.ID, err = ber.ParseUint(id); err != nil {
				return p, err
			}
			_, rest, _ = ber.Next(rest)
		}
		p.Err, err = parseRefusal(e.Tag, rest)
	case TagConclude | constructed, TagConcluded | constructed:
		p.Tag &^= constructed
	}
	return p, err
}

func parseRefusal(tag ber.Tag, b []byte) (ServiceError, error) {
	path := []ber.Tag{0xA2, 0xA0}
	if tag == TagReject {
		path = nil
	}
	cause, err := ber.DigFirst(b, path...)
	if err != nil {
		return ServiceError{}, err
	}
	refusal := ServiceError{Class: int64(cause.Tag & 0x1F)}
	if tag == TagReject {
		refusal.Class = classReject
	}
	refusal.Code, err = ber.ParseInt(cause.Body)
	return refusal, err
}

// Confirmed returns a request or a response that carries an encoded service.
func Confirmed(tag ber.Tag, id int64, service []byte) []byte {
	var buf [10]byte
	return ber.New(tag, ber.AppendInt(buf[:0], ber.Integer, id), service)
}

// Refusal returns the PDU that fails a request.
func Refusal(id int64, e ServiceError) []byte {
	if e.Class == classReject {
		return ber.New(TagReject, ber.Int(0x80, id), ber.Int(0x81, e.Code))
	}
	return ber.New(TagError, ber.Int(0x80, id), ber.New(0xA2, ber.New(0xA0, ber.Int(0x80|ber.Tag(e.Class), e.Code))))
}

// Information is an information report: values that a server sends unasked.
type Information struct {
	Access
	Values []Data
}

// Encode returns the report as a PDU.
func (r Information) Encode() []byte {
	return ber.New(TagUnconfirmed, ber.New(0xA0, AppendList(r.encode(), 0xA0, r.Values)))
}

// ParseInformation decodes the content of an information report.
func ParseInformation(b []byte) (r Information, err error) {
	if r.Access, b, err = parseAccess(b); err != nil {
		return r, err
	}
	if b, err = ber.Dig(b, 0xA0); err != nil {
		return r, err
	}
	r.Values, err = ParseList(b)
	return r, err
}

func initiate(tag ber.Tag, maxPDU, outstanding, nesting int64) []byte {
	const arrays, structures, names, lists = 1 << 0, 1 << 1, 1 << 2, 1 << 7
	const informationReport, conclude = 79, 83
	services := Bits(85, 0)
	for _, s := range []Service{Status, GetNameList, Identify, Read, Write, GetType, DefineList, GetList, DeleteList} {
		services.Bytes[s&0x1F/8] |= 0x80 >> (s & 7)
	}
	for _, bit := range []int{informationReport, conclude} {
		services.Bytes[bit/8] |= 0x80 >> (bit % 8)
	}
	return ber.New(tag, ber.Int(0x80, maxPDU), ber.Int(0x81, outstanding), ber.Int(0x82, outstanding), ber.Int(0x83, nesting),
		ber.New(0xA4, ber.Int(0x80, 1),
			ber.New(0x81, []byte{5}, Bits(11, arrays|structures|names|lists).Bytes),
			ber.New(0x82, []byte{3}, services.Bytes)))
}

// offered returns the least of limit and the number with the tag, if b has one.
func offered(b []byte, tag ber.Tag, limit int64) int64 {
	body, _ := ber.Find(b, tag)
	if v, err := ber.ParseUint(body); err == nil {
		return min(v, limit)
	}
	return limit
}

const (
	maxOutstanding = 5
	maxNesting     = 10
)

// AnswerInitiate returns the response to an initiate request, and the PDU size that it settles.
func AnswerInitiate(request []byte) (response []byte, maxPDU int, err error) {
	b, size, err := parseInitiate(request, tagInitiateRequest)
	if err != nil {
		return nil, 0, err
	}
	outstanding := offered(b, 0x81, offered(b, 0x82, maxOutstanding))
	return initiate(tagInitiateResponse, int64(size), outstanding, offered(b, 0x83, maxNesting)), size, nil
}

func parseInitiate(pdu []byte, tag ber.Tag) (body []byte, maxPDU int, err error) {
	body, found := ber.Find(pdu, tag)
	if !found {
		return nil, 0, errors.New("the other side refused to initiate MMS")
	}
	if maxPDU = int(offered(body, 0x80, MaxPDU)); maxPDU < minPDU {
		return nil, 0, ber.Malformed("a PDU size of %d bytes, where the least is %d", maxPDU, minPDU)
	}
	return body, maxPDU, nil
}

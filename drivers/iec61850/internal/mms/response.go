package mms

import "nadir/drivers/iec61850/internal/ber"

// Response is a confirmed response, as a client sees it.
type Response struct {
	// Values holds Read's results, and for Write a Failure or the zero Data for each variable.
	Values  []Data
	Names   []string // of GetNameList
	More    bool     // of GetNameList
	Type    Type     // of GetType
	Members []Name   // of GetList
}

// ParseResponse decodes the service of a response.
func ParseResponse(e ber.Element) (r Response, err error) {
	switch b := e.Body; Service(e.Tag) {
	case GetNameList:
		r.More = ber.Flag(b, 0x81, true)
		if b, err = ber.Dig(b, 0xA0); err == nil {
			r.Names, err = ber.Map(b, func(e ber.Element) (string, error) { return string(e.Body), nil })
		}
	case Read:
		if b, err = ber.Dig(b, 0xA1); err == nil {
			r.Values, err = ParseList(b)
		}
	case Write:
		r.Values, err = ber.Map(b, func(e ber.Element) (Data, error) {
			if e.Tag == 0x81 {
				return Data{}, nil
			}
			code, err := ber.ParseInt(e.Body)
			return Failed(AccessError(code)), err
		})
	case GetType:
		r.Type, err = parseType(b, 0xA2, 0)
	case GetList:
		if b, err = ber.Dig(b, 0xA1); err == nil {
			r.Members, err = parseVariables(b)
		}
	}
	return r, err
}

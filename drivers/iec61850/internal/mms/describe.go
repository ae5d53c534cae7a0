package mms

import "fmt"

// Describe says in a few words what a PDU is, for a trace.
func Describe(b []byte) string {
	pdu, err := ParsePDU(b)
	switch {
	case err != nil:
		return err.Error()
	case pdu.Err != nil:
		return fmt.Sprintf("#%d %v", pdu.ID, pdu.Err)
	case pdu.Tag == TagUnconfirmed:
		return "information report"
	case pdu.Tag == TagConclude, pdu.Tag == TagConcluded:
		return "conclude"
	case pdu.Tag == TagResponse:
		return fmt.Sprintf("#%d response", pdu.ID)
	}
	r, _ := ParseRequest(pdu.Service)
	verb := map[Service]string{
		Status: "status", GetNameList: "list names", Identify: "identify", Read: "read", Write: "write",
		GetType: "get type", DefineList: "define data set", GetList: "get data set", DeleteList: "delete data set",
	}[r.Service]
	switch {
	case verb == "":
		return fmt.Sprintf("#%d service %X", pdu.ID, pdu.Service.Tag)
	case r.Name != Name{}:
		return fmt.Sprintf("#%d %s %q", pdu.ID, verb, r.Name)
	case r.List != Name{}:
		return fmt.Sprintf("#%d %s %q", pdu.ID, verb, r.List)
	case len(r.Variables) == 1:
		return fmt.Sprintf("#%d %s %q", pdu.ID, verb, r.Variables[0])
	case len(r.Variables) > 1:
		return fmt.Sprintf("#%d %s %q and %d more", pdu.ID, verb, r.Variables[0], len(r.Variables)-1)
	}
	return fmt.Sprintf("#%d %s", pdu.ID, verb)
}

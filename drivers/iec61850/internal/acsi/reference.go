// Package acsi is IEC 61850's own services (part 7-2) as part 8-1 maps them onto
// MMS: references, quality, controls and reports.
package acsi

import (
	"fmt"
	"slices"
	"strings"

	"nadir/drivers/iec61850/internal/mms"
)

const maxReference = 255

// Readable lists the functional constraints that can be read without effect.
// CO is not one: to read it selects the object.
var Readable = []string{"ST", "MX", "SP", "SG", "SE", "CF", "DC", "SV", "BL", "OR", "EX", "SR", "RP", "BR", "LG", "GO", "MS", "US"}

// Reference names something in a logical node.
type Reference struct {
	Device, Node string
	// FC is the functional constraint, if it is known.
	FC   string
	Path []string
}

// ParseReference reads "LD/LN.DO.DA", with or without "[FC]" after it, or MMS's "LD/LN$FC$DO$DA".
func ParseReference(text string) (Reference, error) {
	var r Reference
	device, rest, _ := strings.Cut(text, "/")
	if open := strings.IndexByte(rest, '['); open >= 0 && strings.HasSuffix(rest, "]") {
		rest, r.FC = rest[:open], strings.ToUpper(rest[open+1:len(rest)-1])
	}
	parts := strings.Split(strings.ReplaceAll(rest, "$", "."), ".")
	if len(parts) > 1 && strings.Contains(rest, "$") && r.FC == "" && isFC(parts[1]) {
		r.FC = parts[1]
		parts = slices.Delete(parts, 1, 2)
	}
	if len(text) > maxReference || !IsName(device) || slices.ContainsFunc(parts, func(s string) bool { return !IsName(s) }) {
		return r, fmt.Errorf("%.80q is not a reference such as LD0/MMXU1.TotW", text)
	}
	if r.FC != "" && !isFC(r.FC) {
		return r, fmt.Errorf("%q is not a functional constraint such as ST, MX or SP", r.FC)
	}
	r.Device, r.Node, r.Path = device, parts[0], parts[1:]
	return r, nil
}

func isFC(s string) bool { return s == "CO" || slices.Contains(Readable, s) }

// IsName reports whether s is one part of a reference.
func IsName(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(c rune) bool {
		return c != '_' && (c < '0' || c > '9') && (c < 'A' || c > 'Z') && (c < 'a' || c > 'z')
	})
}

// Variable returns the MMS name of the reference under a functional constraint.
// Without one it is the name of a data set.
func (r Reference) Variable(fc string) mms.Name {
	n := mms.Name{Domain: r.Device, Item: r.Node}
	if fc != "" {
		n = n.Child(fc)
	}
	for _, part := range r.Path {
		n = n.Child(part)
	}
	return n
}

// String gives the reference without its functional constraint.
func (r Reference) String() string {
	return strings.Join(append([]string{r.Device + "/" + r.Node}, r.Path...), ".")
}

// ListName reads a data set's name as a control block holds it.
func ListName(text string) mms.Name {
	domain, item, found := strings.Cut(strings.ReplaceAll(text, ".", "$"), "/")
	if !found {
		return mms.Name{Item: domain}
	}
	return mms.Name{Domain: domain, Item: item}
}

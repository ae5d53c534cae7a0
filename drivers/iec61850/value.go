package iec61850

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

// Value is one attribute of a device, as it was read.
type Value struct {
	Reference string `json:"reference"`
	// FC is the functional constraint.
	FC   string `json:"fc"`
	Type string `json:"type"`
	// Text shows a value of any type, and is safe to print.
	Text string `json:"text"`
	// Number is nil unless the value is a number or a position, and its quality is not bad.
	Number *float64 `json:"value"`
	// Quality and Time come from the q and t of the attribute's object. Without a q it is Good, and without a t Time is zero.
	Quality site.Quality `json:"quality"`
	Time    time.Time    `json:"time,omitzero"`
}

// flatten appends each leaf of a value, given as v with all but the leaf's own fields set.
func flatten(out []Value, v Value, t mms.Type, d mms.Data) []Value {
	if d.Kind != mms.Structure && d.Kind != mms.Array || d.Kind != t.Kind {
		v.Type, v.Text = t.String(), show(d)
		if t.Name == "q" && isQuality(d) {
			v.Text = acsi.Quality(d.Mask()).String()
		}
		if n, ok := acsi.Number(d); d.Kind == mms.Failure {
			v.Quality = site.Bad
		} else if ok && v.Quality != site.Bad && t.Name != "Check" {
			if d.Kind == mms.Float {
				n, _ = strconv.ParseFloat(v.Text, 64) // 0.1, not the double nearest to the single nearest to it
			}
			v.Number = &n
		}
		return append(out, v)
	}
	if q := d.At(t.Index("q")); isQuality(q) {
		v.Quality = acsi.Quality(q.Mask()).Site()
		v.Time, _ = d.At(t.Index("t")).Time()
	}
	for i, item := range d.Items {
		part := v
		switch {
		case t.Kind == mms.Array:
			part.Reference += fmt.Sprintf("(%d)", i)
			out = flatten(out, part, t.Fields[0], item)
		case i < len(t.Fields):
			part.Reference += "." + printable(t.Fields[i].Name)
			out = flatten(out, part, t.Fields[i], item)
		}
	}
	return out
}

// printable replaces what could steer a terminal.
func printable(s string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsPrint(c) {
			return c
		}
		return unicode.ReplacementChar
	}, s)
}

// show gives a leaf as text.
func show(d mms.Data) string {
	switch d.Kind {
	case mms.Failure:
		return d.Err().Error()
	case mms.Structure, mms.Array:
		return "a structure"
	case mms.Boolean:
		return strconv.FormatBool(d.Int != 0)
	case mms.Integer, mms.Unsigned:
		return strconv.FormatInt(d.Int, 10)
	case mms.Float:
		if text := strconv.FormatFloat(d.Float, 'f', -1, int(d.Int)); len(text) <= 20 {
			return text
		}
		return strconv.FormatFloat(d.Float, 'g', -1, int(d.Int))
	case mms.Visible, mms.Unicode:
		return printable(string(d.Bytes))
	case mms.UTCTime, mms.BinaryTime:
		if t, _ := d.Time(); !t.IsZero() {
			return t.Format("2006-01-02T15:04:05.000Z")
		}
		return "never"
	case mms.BitString:
		if d.Int == 2 {
			return [...]string{"intermediate", "on", "off", "bad-state"}[d.Mask()]
		}
		digits := make([]byte, d.Int)
		for i := range digits {
			digits[i] = '0' + byte(mms.Bool(d.Bit(i)).Int)
		}
		return string(digits)
	}
	return hex.EncodeToString(d.Bytes)
}

// parseValue is the inverse of show, for the types that can be written. It returns site.ErrOutOfRange.
func parseValue(t mms.Type, text string) (mms.Data, error) {
	d := mms.Data{Kind: t.Kind}
	var err error
	switch t.Kind {
	case mms.Visible, mms.Unicode:
		if d.Bytes = []byte(text); t.Kind == mms.Visible && !isText(text) {
			err = strconv.ErrSyntax
		}
	case mms.Octets:
		d.Bytes, err = hex.DecodeString(text)
	default:
		var number float64
		if word := slices.Index([]string{"false", "true", "off", "on", "open", "close"}, strings.ToLower(text)); word >= 0 && (t.Kind == mms.Boolean || t.Kind == mms.BitString) {
			number = float64(word % 2)
		} else {
			number, err = strconv.ParseFloat(text, 64)
		}
		if err == nil {
			return acsi.FromNumber(t, number)
		}
	}
	if err != nil || !t.Holds(d) {
		return d, fmt.Errorf("%w: %q is not a value for the device's %v", site.ErrOutOfRange, text, t)
	}
	return d, nil
}

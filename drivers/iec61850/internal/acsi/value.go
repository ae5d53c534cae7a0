package acsi

import (
	"fmt"
	"math"
	"strings"

	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

// Quality is the q attribute, as a mask of its bits.
type Quality uint64

// QualityBits is the size of the q attribute.
const QualityBits = 13

// The bits of Quality that are told apart. The first two are the validity.
const (
	Invalid         Quality = 0b10
	Questionable    Quality = 0b11
	Failure         Quality = 1 << 6
	OldData         Quality = 1 << 7
	Test            Quality = 1 << 11
	OperatorBlocked Quality = 1 << 12
	validity        Quality = 0b11
	details         Quality = 0xFF << 2
)

var qualityFlags = [...]string{
	"overflow", "out-of-range", "bad-reference", "oscillatory", "failure", "old-data",
	"inconsistent", "inaccurate", "substituted", "test", "operator-blocked",
}

// Site maps the quality onto ours. A value that is marked as a test is Bad.
func (q Quality) Site() site.Quality {
	switch {
	case q&Test != 0:
		return site.Bad
	case q&validity == 0 && q&(OldData|OperatorBlocked) == 0:
		return site.Good
	case q&validity == 0, q&validity == Questionable && q&details == OldData:
		return site.Stale
	}
	return site.Bad
}

func (q Quality) String() string {
	words := []string{[...]string{"good", "reserved", "invalid", "questionable"}[q&validity]}
	for i, flag := range qualityFlags {
		if q&(4<<i) != 0 {
			words = append(words, flag)
		}
	}
	return strings.Join(words, ",")
}

// The positions of a double point, as masks of its two bits.
const (
	positionOff = 0b10
	positionOn  = 0b01
)

// Number returns the number that a value stands for: 0 or 1 for a boolean or a
// double point, and for a structure that of its first component. It is false
// for NaN, for a switch between its positions and for anything else.
func Number(d mms.Data) (float64, bool) {
	switch d.Kind {
	case mms.Boolean, mms.Integer, mms.Unsigned:
		return float64(d.Int), true
	case mms.Float:
		return d.Float, !math.IsNaN(d.Float) && !math.IsInf(d.Float, 0)
	case mms.BitString:
		mask := d.Mask()
		return float64(mask & positionOn), d.Int == 2 && (mask == positionOn || mask == positionOff)
	case mms.Structure:
		if len(d.Items) == 2 && d.Items[0].Kind == mms.Integer && d.Items[1].Kind == mms.Float {
			return Number(d.Items[1]) // an analogue value in both forms
		}
		return Number(d.At(0))
	}
	return 0, false
}

// FromNumber is the inverse of Number for a type. It returns site.ErrOutOfRange
// for a number that the type cannot hold: it never rounds one to an integer.
func FromNumber(t mms.Type, v float64) (mms.Data, error) {
	d := t.Zero()
	fits := v == 0 || v == 1
	switch t.Kind {
	case mms.Boolean:
		d.Int = int64(v)
	case mms.BitString:
		mask := uint64(positionOff)
		if v == 1 {
			mask = positionOn
		}
		d, fits = mms.Bits(2, mask), fits && t.Length() == 2
	case mms.Integer, mms.Unsigned:
		least, greatest := t.Range()
		whole := math.Round(v)
		d.Int, fits = int64(whole), math.Abs(v-whole) < 1e-6 && whole >= float64(least) && whole <= float64(greatest) && whole < 1<<63
	case mms.Float:
		if d.Float = v; t.Size != 64 {
			d = mms.Float32(v)
		}
		fits = math.Abs(d.Float) <= math.MaxFloat64
	case mms.Structure:
		return fromAnalogue(t, v)
	default:
		fits = false
	}
	if !fits {
		return mms.Data{}, fmt.Errorf("%w: the device's %v cannot hold %g", site.ErrOutOfRange, t, v)
	}
	return d, nil
}

// fromAnalogue fills an analogue value, or a vector's magnitude. Where both i and
// f exist, f alone counts, as the scale of i is the device's own.
func fromAnalogue(t mms.Type, v float64) (d mms.Data, err error) {
	for _, name := range []string{"f", "i", "mag"} {
		if i := t.Index(name); i >= 0 {
			d = t.Zero()
			d.Items[i], err = FromNumber(t.Fields[i], v)
			return d, err
		}
	}
	return d, fmt.Errorf("%w: the device has a structure here, not a number", site.ErrOutOfRange)
}

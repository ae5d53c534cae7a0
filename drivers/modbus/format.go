package modbus

import (
	"fmt"
	"math"
	"math/bits"
	"strconv"
)

// maxExact is the largest whole number that no other rounds to as a float64.
const maxExact = 1<<53 - 1

// format is how a number lies in registers. A "pattern" is its bits, right-aligned,
// once the byte and word order is undone.
type format struct {
	kind                 Type
	words                int
	signed, float, truth bool
	swapWords, swapBytes bool
	// shift and width select a bit field; without one, width covers all words.
	shift, width int
}

func newFormat(t Type, o Order) format {
	f := format{
		kind:   t,
		words:  t.Registers(),
		signed: t == Int16 || t == Int32 || t == Int64,
		float:  t == Float32 || t == Float64,
		truth:  t == Bool,
		width:  16 * t.Registers(),
	}
	return f.inOrder(o)
}

func (f format) inOrder(o Order) format {
	f.swapWords, f.swapBytes = o == CDAB || o == DCBA, o == BADC || o == DCBA
	return f
}

func (f *format) order() Order {
	switch {
	case f.swapWords && f.swapBytes:
		return DCBA
	case f.swapWords:
		return CDAB
	case f.swapBytes:
		return BADC
	}
	return ABCD
}

func (f *format) isField() bool { return f.width < 16*f.words }

func (f *format) mask() uint64 { return math.MaxUint64 >> (64 - f.width) }

// word returns the index of the i-th most significant register.
func (f *format) word(i int) int {
	if f.swapWords {
		return f.words - 1 - i
	}
	return i
}

func (f *format) whole(registers []uint16) uint64 {
	var all uint64
	for i := range f.words {
		w := registers[f.word(i)]
		if f.swapBytes {
			w = bits.ReverseBytes16(w)
		}
		all = all<<16 | uint64(w)
	}
	return all
}

func (f *format) unpack(registers []uint16) uint64 { return f.whole(registers) >> f.shift & f.mask() }

// pack puts a pattern into registers, and keeps the bits around a field.
func (f *format) pack(registers []uint16, pattern uint64) {
	all := f.whole(registers)&^(f.mask()<<f.shift) | pattern<<f.shift
	for i := f.words - 1; i >= 0; i-- {
		w := uint16(all)
		if f.swapBytes {
			w = bits.ReverseBytes16(w)
		}
		registers[f.word(i)] = w
		all >>= 16
	}
}

func (f *format) number(pattern uint64) float64 {
	switch {
	case f.truth:
		return float64(min(pattern, 1))
	case f.float && f.words == 2:
		return widen(math.Float32frombits(uint32(pattern)))
	case f.float:
		return math.Float64frombits(pattern)
	case f.signed:
		return float64(int64(pattern<<(64-f.width)) >> (64 - f.width))
	}
	return float64(pattern)
}

// widen prefers the decimal that a float32 stands for: 4.1, not 4.099999904632568.
func widen(v float32) float64 {
	exact := float64(v)
	_, exponent := math.Frexp(exact)
	decimals := 6 - int(math.Floor(float64(exponent)*(math.Ln2/math.Ln10)))
	for d := max(decimals-1, 0); d <= decimals+1 && d <= 22; d++ {
		power := math.Pow10(d)
		if rounded := math.Round(exact*power) / power; float32(rounded) == v {
			return rounded
		}
	}
	return exact
}

// bounds is the range of numbers that can be written exactly.
func (f *format) bounds() (lo, hi float64) {
	switch {
	case f.truth:
		return 0, 1
	case f.float:
		return -math.MaxFloat32, math.MaxFloat32
	case f.signed:
		half := math.Ldexp(1, f.width-1)
		return max(-half, -maxExact), min(half-1, maxExact)
	}
	return 0, min(math.Ldexp(1, f.width)-1, maxExact)
}

// nearest rounds to a number that the format holds.
func (f *format) nearest(n float64) float64 {
	switch {
	case !f.float:
		return math.Round(n)
	case f.words == 2:
		return float64(float32(n))
	}
	return n
}

// next steps from a number that the format holds to its neighbour in the direction of sign.
func (f *format) next(n, sign float64) float64 {
	switch {
	case !f.float:
		return n + math.Copysign(1, sign)
	case f.words == 2:
		return float64(math.Nextafter32(float32(n), float32(math.Copysign(math.Inf(1), sign))))
	}
	return math.Nextafter(n, math.Copysign(math.Inf(1), sign))
}

// pattern encodes a number that the format holds.
func (f *format) pattern(n float64) uint64 {
	switch {
	case !f.float:
		return uint64(int64(n)) & f.mask()
	case f.words == 2:
		return uint64(math.Float32bits(float32(n)))
	}
	return math.Float64bits(n)
}

// usualSentinel is the pattern that most devices, and SunSpec, use for "not available".
func (f *format) usualSentinel() (uint64, bool) {
	switch {
	case f.truth || f.isField():
		return 0, false
	case f.float:
		return f.pattern(math.NaN()), true
	case f.signed:
		return 1 << (f.width - 1), true
	}
	return f.mask(), true
}

// parse reads a raw value. Hexadecimal is a bit pattern; decimal is a number,
// and for an integer either its signed or its unsigned reading.
func (f *format) parse(text string) (uint64, error) {
	if f.float && !isHex(text) {
		if n, err := strconv.ParseFloat(text, f.width); err == nil {
			return f.pattern(n), nil
		}
	} else if n, err := parseUnsigned(text); err == nil && n <= f.mask() {
		return n, nil
	} else if n, err := strconv.ParseInt(text, 10, f.width); err == nil && n < 0 {
		return uint64(n) & f.mask(), nil
	}
	return 0, fmt.Errorf("%q is not a raw value that fits %d bits", text, f.width)
}

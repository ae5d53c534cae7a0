package commission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"nadir/drivers/modbus"
	"nadir/site"
)

const maxCount = 1000

// Register describes a Modbus point by hand.
type Register struct {
	Address    string
	Addressing modbus.Addressing
	Table      modbus.Table
	Type       modbus.Type
	// Order, or else WordOrder and ByteOrder, each "high" or "low".
	Order                modbus.Order
	WordOrder, ByteOrder string
	// Bit is negative for a whole value.
	Bit           int
	Scale, Offset float64
	// Count is how many values in a row to read; 0 means 1.
	Count int
	// NoSentinel takes every bit pattern of an integer for a number.
	NoSentinel bool
	// Writable, and WriteFunction as in a map, are for writes.
	Writable      bool
	WriteFunction int
}

func (r Register) order() (modbus.Order, error) {
	if r.Order != "" && r.WordOrder+r.ByteOrder != "" {
		return "", errors.New("give --order, or --word-order and --byte-order, but not both")
	}
	order, ok := map[[2]string]modbus.Order{
		{"high", "high"}: modbus.ABCD, {"low", "high"}: modbus.CDAB, {"high", "low"}: modbus.BADC, {"low", "low"}: modbus.DCBA,
	}[[2]string{cmp.Or(r.WordOrder, "high"), cmp.Or(r.ByteOrder, "high")}]
	if !ok {
		return "", errors.New("--word-order and --byte-order say which comes first: high or low")
	}
	return cmp.Or(modbus.Order(strings.ToUpper(string(r.Order))), order), nil
}

// registerMap makes a map of the one point, or of Count in a row.
func (r Register) registerMap() (*modbus.Map, error) {
	order, err := r.order()
	switch {
	case err != nil:
		return nil, err
	case r.Address == "":
		return nil, errors.New("give --address and --type, or --map")
	case r.Count < 0 || r.Count > maxCount:
		return nil, fmt.Errorf("--count is %d; it must be between 1 and %d", r.Count, maxCount)
	}
	p := modbus.Point{
		Name: site.Point(r.Address), Address: modbus.Literal(r.Address), Table: r.Table, Type: r.Type, Order: order, Scale: &r.Scale, Offset: r.Offset,
	}
	if r.Bit >= 0 {
		p.Bit = &r.Bit
	}
	if r.Writable {
		p.Access = modbus.ReadWrite
	}
	m := &modbus.Map{Version: modbus.MapVersion, Addressing: r.Addressing, WriteFunction: r.WriteFunction, Points: []modbus.Point{p}}
	// A register is read as uint16 unless a type is given, but never written so.
	if p.Type == "" && !r.Writable && m.Validate() != nil {
		p.Type = modbus.Uint16
	}
	// uint16 is how one looks at a plain register, so it shows 65535 as it is.
	if r.NoSentinel || r.Writable || p.Type == modbus.Uint16 {
		p.Unavailable = []modbus.Literal{}
	}
	m.Points[0] = p
	if err := m.Validate(); err != nil {
		return nil, asFlagError(err)
	}
	for i := 1; i < r.Count; i++ {
		if p.Address, err = after(r.Address, i*max(p.Type.Registers(), 1)); err != nil {
			return nil, fmt.Errorf("--count needs a plain address, not %q", r.Address)
		}
		p.Name = site.Point(p.Address)
		m.Points = append(m.Points, p)
	}
	return m, asFlagError(m.Validate())
}

// after gives a later address in the same notation.
func after(address string, n int) (modbus.Literal, error) {
	if digits, hex := strings.CutPrefix(strings.ToLower(address), "0x"); hex {
		first, err := strconv.ParseInt(digits, 16, 32)
		return modbus.Literal(fmt.Sprintf("0x%0*X", len(digits), int(first)+n)), err
	}
	first, err := strconv.Atoi(address)
	return modbus.Literal(fmt.Sprintf("%0*d", len(address), first+n)), err
}

// asFlagError words a map's first error by the flag that made the map.
func asFlagError(err error) error {
	field, ok := errors.AsType[*site.FieldError](err)
	if !ok {
		return err
	}
	key := field.Path[strings.LastIndex(field.Path, ".")+1:]
	return fmt.Errorf("--%s: %s", strings.NewReplacer("_", "-", "access", "table").Replace(key), field.Cause)
}

// exactInteger writes out a 64-bit integer, which a float64 may not hold.
func exactInteger(p *modbus.Point, registers []uint16) string {
	high, low := modbus.Uint32.Decode(p.Order, registers[:2]), modbus.Uint32.Decode(p.Order, registers[2:])
	if p.Order == modbus.CDAB || p.Order == modbus.DCBA {
		high, low = low, high
	}
	n := uint64(high)<<32 | uint64(low)
	if p.Type == modbus.Int64 {
		return strconv.FormatInt(int64(n), 10)
	}
	return strconv.FormatUint(n, 10)
}

// Orders is one register pair read in every byte order.
type Orders struct {
	Where     string       `json:"where"`
	Quality   site.Quality `json:"quality"`
	Cause     string       `json:"cause,omitempty"`
	Registers []uint16     `json:"registers"`
	Orders    []InOrder    `json:"orders"`
}

// InOrder is a register pair as each 32-bit type. Float32 is nil if it is not finite.
type InOrder struct {
	Order   modbus.Order `json:"order"`
	Uint32  uint32       `json:"uint32"`
	Int32   int32        `json:"int32"`
	Float32 *float64     `json:"float32"`
}

// AsPair makes a selection by address read the two registers there, for ReadOrders.
func (s Selection) AsPair() (Selection, error) {
	if s.Address == "" {
		return s, errors.New("--orders needs a Modbus URL and --address")
	}
	s.Register = Register{Address: s.Address, Addressing: s.Addressing, Table: s.Table, Type: modbus.Uint32, Bit: -1, Scale: 1, NoSentinel: true}
	return s, nil
}

// ReadOrders reads a target that was selected AsPair.
func ReadOrders(ctx context.Context, t Target) (Orders, error) {
	r, err := t.Read(ctx)
	where, _, _ := strings.Cut(r.Where, " uint32")
	o := Orders{Where: where, Quality: r.Quality, Cause: r.Cause, Registers: r.Registers, Orders: []InOrder{}}
	for _, order := range []modbus.Order{modbus.ABCD, modbus.CDAB, modbus.BADC, modbus.DCBA} {
		if r.Quality == site.Good {
			o.Orders = append(o.Orders, InOrder{
				Order:   order,
				Uint32:  uint32(modbus.Uint32.Decode(order, r.Registers)),
				Int32:   int32(modbus.Int32.Decode(order, r.Registers)),
				Float32: site.Finite(modbus.Float32.Decode(order, r.Registers)),
			})
		}
	}
	return o, err
}

// Print writes a table with a row for each order.
func (o Orders) Print(w io.Writer) error {
	if o.Quality != site.Good {
		return nil
	}
	fmt.Fprintf(w, "%s and the next: %s\n", o.Where, hexRegisters(o.Registers))
	rows := [][]string{{"ORDER", "FIRST", "FLOAT32", "INT32", "UINT32"}}
	for i, in := range o.Orders {
		float := "not a number"
		if in.Float32 != nil {
			float = strconv.FormatFloat(*in.Float32, 'g', -1, 32)
		}
		first := []string{"high word", "low word", "high word, low byte", "low word, low byte"}[i]
		rows = append(rows, []string{string(in.Order), first, float, fmt.Sprint(in.Int32), fmt.Sprint(in.Uint32)})
	}
	return printTable(w, rows)
}

package modbus

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"nadir/drivers/modbus/internal/wire"
)

const addressSpace = 1 << 16

// place is a zero-based address in a table, which the function that reads it stands for.
type place struct {
	table   wire.Function
	address int
}

func (p place) holdsBits() bool { return p.table == wire.ReadCoils || p.table == wire.ReadDiscrete }

func (p place) takesWrites() bool { return p.table == wire.ReadCoils || p.table == wire.ReadHolding }

func (p place) String() string {
	return fmt.Sprintf("%s %d", strings.TrimPrefix(p.table.String(), "read "), p.address)
}

func (t Table) function() (wire.Function, bool) {
	switch t {
	case Coil:
		return wire.ReadCoils, true
	case Discrete:
		return wire.ReadDiscrete, true
	case Input:
		return wire.ReadInput, true
	case Holding, "":
		return wire.ReadHolding, true
	}
	return 0, false
}

// locate resolves an address in this notation.
func (a Addressing) locate(table Table, address Literal) (place, error) {
	text := string(address)
	if text == "" {
		return place{}, errors.New("is missing")
	}
	if a == Modicon {
		implied, number, err := splitModicon(text)
		if err != nil {
			return place{}, err
		}
		if cmp.Or(table, implied) != implied {
			return place{}, fmt.Errorf("%s lies in the %s table, but the point says %s", text, implied, table)
		}
		table, text = implied, number
	}
	function, ok := table.function()
	if !ok {
		return place{}, fmt.Errorf("the table %q is not one of holding, input, coil and discrete", table)
	}
	first := uint64(0)
	if a == OneBased || a == Modicon {
		first = 1
	}
	n, err := parseUnsigned(text)
	if err != nil {
		return place{}, fmt.Errorf("%q is not a whole number, in decimal or with 0x", text)
	}
	if n < first || n-first >= addressSpace {
		return place{}, fmt.Errorf("%s does not exist in %s addressing, which counts from %d to %d", address, a, first, first+addressSpace-1)
	}
	return place{function, int(n - first)}, nil
}

func splitModicon(text string) (Table, string, error) {
	if (len(text) == 5 || len(text) == 6) && strings.Trim(text, "0123456789") == "" {
		switch text[0] {
		case '0':
			return Coil, text[1:], nil
		case '1':
			return Discrete, text[1:], nil
		case '3':
			return Input, text[1:], nil
		case '4':
			return Holding, text[1:], nil
		}
	}
	return "", "", fmt.Errorf("%q is not a Modicon address, which has five or six digits and starts with 0 (coil), 1 (discrete), 3 (input) or 4 (holding)", text)
}

func isHex(text string) bool { return strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X") }

// parseUnsigned reads decimal, or hexadecimal after 0x. Leading zeros never mean octal.
func parseUnsigned(text string) (uint64, error) {
	if isHex(text) {
		return strconv.ParseUint(text[2:], 16, 64)
	}
	return strconv.ParseUint(text, 10, 64)
}

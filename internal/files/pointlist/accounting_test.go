package pointlist

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"nadir/drivers/modbus"
	"nadir/site"
)

func TestScalesAndBitsWhereverTheyStand(t *testing.T) {
	base := with(plain, func(o *Options) { o.Order = modbus.ABCD })
	columns := func(pairs ...string) Options { return with(base, func(o *Options) { o.Columns = pairs }) }
	for list, c := range map[string]struct {
		options Options
		want    string
	}{
		"testdata/points-format-column.csv": {base, `grid_frequency, address: 30803, type: uint32, scale: 0.01, unit: Hz
power, address: 30775, type: int32, unit: W
condition, address: 30201, type: uint32
battery_temperature, address: 30849, type: int32, scale: 0.1, unit: C`},
		"testdata/points-bits-and-unit-cell.csv": {with(base, func(o *Options) { o.Points = []string{"Target power=setpoint_mw"} }), `fault, address: 32, bit: 0
running, address: 32, bit: 2
setpoint_mw, address: 135, type: int16, scale: 0.0001, unit: MW, access: rw, min: -0.03, max: 0.03`},
		"testdata/points-two-headers.csv": {base, `total_power, address: 19026, type: float32, unit: W
frequency, address: 19050, type: float32, unit: Hz
frequency_3526, address: 3526, type: int16, scale: 0.01, unit: Hz
voltage, address: 3530, type: int16, scale: 0.1, unit: V`},
		"Modbus register address,Short description,Type\n1,\"Mode:\n3 = Off\n7 = On\",U16": {base, `mode, address: 1, type: uint16, labels: {"3": "Off", "7": "On"}`},
		"Address,Name,Type,Divisor\n1,A,u16,10\nName,Resolution,Type,Address\nB,10,u16,2\nAddress,Name,Type,Divisor\n3,C,u16,100": {base, `a, address: 1, type: uint16, scale: 0.1
b, address: 2, type: uint16, scale: 10
c, address: 3, type: uint16, scale: 0.01`},
		"Address,Name,Type,Format,Unit\n1,A,V,U16,FIX1\n2,B,Hz,U16,FIX2": {base, `a, address: 1, type: uint16, scale: 0.1, unit: V
b, address: 2, type: uint16, scale: 0.01, unit: Hz`},
		"Address,Name,Type,Detail\n1,A,u16,0.1V\n2,B,s16,-1W\n3,C,u16,10^-2 Hz": {base, `a, address: 1, type: uint16, scale: 0.1, unit: V
b, address: 2, type: int16, scale: -1, unit: W
c, address: 3, type: uint16, scale: 0.01, unit: Hz`},
		"Address,Name,Type,Note\n1,A,u16,\"measured, in 0.1 kW\"\n2,B,u16,rated 230 V": {columns("remark=Note"), `a, address: 1, type: uint16, scale: 0.1, unit: kW
b, address: 2, type: uint16`},
		"Address,Name,Type,Note\n1,A,u16,steps of x0.1": {columns("remark=none"), `a, address: 1, type: uint16`},
		"Address,Name,Type,Bit\n1,A,u16,1.00\n1,B,u16,10.0": {base, `a, address: 1, bit: 1
b, address: 1, bit: 10`},
		"Address,Name,Type,Mask\n1,A,u16,0x0004\n1,B,u16,0x0030\n2,C,u16,0xFFFF": {base, `a, address: 1, bit: 2
b, address: 1, type: uint16, bit: 4, bits: 2
c, address: 2, type: uint16`},
		"Address,Name,Type,Remark\n1,Word,u16,Bit0:Reserved\n,,,Bit1：Stop\n,,,Bit4-5: Stage; Bit7: Trip": {base, `word, address: 1, type: uint16
word_stop, address: 1, bit: 1
word_stage, address: 1, type: uint16, bit: 4, bits: 2
word_trip, address: 1, bit: 7`},
	} {
		path := list
		if !strings.HasPrefix(list, "testdata/") {
			path = save(t, "list.csv", list)
		}
		if diff := cmp.Diff("zero-based\norder: ABCD\n"+c.want+"\n", imported(t, path, c.options)); diff != "" {
			t.Errorf("%q: %s", list, diff)
		}
	}
}

func TestWhatMayBeAScaleOrABitIsNeverPassedOver(t *testing.T) {
	const head = "Name,Address,Type,"
	for list, says := range map[string]string{
		head + "Note\nA,1,u16,Unit: 0.1kW":                        "--column remark=4",
		head + "Unit,Note\nA,1,u16,V,factor 100":                  "--column remark=5",
		head + "\nVoltage (0.1V),1,u16,":                          "--column remark=1",
		head + "Potens\nA,1,u16,-1\nB,2,u16,0":                    "--column scale=4",
		head + "Dezimalstellen\nA,1,u16,2\nB,2,u16,0":             "--column scale=4",
		head + "Pos\nA,1,u16,0\nB,1,u16,3":                        "--column bit=4",
		head + "Format\nA,1,u16,FIX1\nB,2,u16,Q8":                 `list.csv:3: the format "Q8" is not known`,
		head + "Format,Unit\nA,1,u16,FIX1,0.01 V":                 "states another",
		head + "Format,Scale\nA,1,u16,TEMP,1":                     "the scale is 1, but the format",
		head + "Unit\nA,1,u16,total * 10^exponent":                "seems to hold a scale",
		head + "Format\nA,1,u16,FIX1\nB,2,u16,FIX1\nC,3,FIX1,":    "list.csv:4: the type \"FIX1\" is a format or a unit",
		"A,1,u16\n" + head + "\nB,2,u16":                          "list.csv:1: this looks like a point",
		head + "\nA,1,u16\nName,Place,Type,Unit,Access\nB,2,u16,": "list.csv:4: its header, on line 3",
	} {
		if _, err := Import(save(t, "list.csv", list), plain); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%q: the error is %v; it should say %q", list, err, says)
		}
	}
}

func TestEveryRowIsAccountedFor(t *testing.T) {
	path := save(t, "list.csv", "Meter X\nName,Address,Type\nA,1,u16\n# see note\nReserved,2,u16\nB,3,string\nC,soon,u16\nD,,\n")
	r, err := Import(path, with(plain, func(o *Options) { o.SkipBadRows = true }))
	if err != nil {
		t.Fatal(err)
	}
	want := []RowResult{
		{1, nil, asTitle}, {2, nil, asHeader}, {3, []site.Point{"a"}, ""}, {4, nil, asTitle}, {5, nil, asReserved}, {6, nil, asText},
		{7, nil, path + `:7: "soon" is not an address`}, {8, nil, asNoAddress},
	}
	if diff := cmp.Diff(want, r.Rows); diff != "" {
		t.Error(diff)
	}
}

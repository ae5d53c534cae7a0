package modbus_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"nadir/drivers/modbus"
	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

const around101 = `points:
  - {name: a, address: 100, type: uint16}
  - {name: b, address: 102, type: uint16}
  - {name: c, address: 103, type: uint16}`

func TestUnlistedRegistersAreNotTouched(t *testing.T) {
	b := newBank(t).hold(100, 1).hold(102, 2, 3)
	want(t, poll(t, open(t, b.Addr(), zeroBased(t, around101))), "c", 3)
	b.wantRequests(t, "read holding 100", "read holding 102..103")
}

func TestRefusedBlockIsCutAndLaterJoinedAgain(t *testing.T) {
	b := newBank(t).hold(100, 1).hold(102, 2, 3)
	var c clock
	device := must(newPool(t, modbus.Options{Now: c.now}).Device("dev",
		modbus.Config{URL: "tcp://" + b.Addr(), TimeoutS: patientS}, zeroBased(t, "max_gap: 10\n"+around101)))(t)
	readings := poll(t, device)
	for point, value := range map[site.Point]float64{"a": 1, "b": 2, "c": 3} {
		want(t, readings, point, value)
	}
	b.wantRequests(t, "read holding 100..103", "read holding 100", "read holding 102..103")
	poll(t, device)
	b.wantRequests(t, "read holding 100", "read holding 102..103")

	b.hold(101, 0)
	c.advance(time.Hour)
	if got := poll(t, device)["a"].Time; !got.Equal(c.now()) {
		t.Errorf("stamped %v at %v", got, c.now())
	}
	b.wantRequests(t, "read holding 100..103")
}

func TestOneMissingRegisterSpoilsNoNeighbour(t *testing.T) {
	b := newBank(t).hold(100, 1).hold(103, 3)
	readings, err := open(t, b.Addr(), zeroBased(t, around101)).Poll(t.Context())
	wantError(t, err, "dev: b: read holding 102: exception 2")
	want(t, readings, "a", 1)
	want(t, readings, "c", 3)
	if readings["b"].Quality != site.Bad {
		t.Errorf("b is %+v", readings["b"])
	}
}

func TestBlocksKeepToTheirSizeAndDivideNoValue(t *testing.T) {
	m := &modbus.Map{Version: 1, Addressing: modbus.ZeroBased}
	for i := range 70 {
		m.Points = append(m.Points, modbus.Point{Name: site.Point(fmt.Sprint("p", i)), Address: modbus.Literal(fmt.Sprint(2 * i)), Type: modbus.Int32})
	}
	b := newBank(t).hold(0, make([]uint16, 140)...)
	poll(t, open(t, b.Addr(), m))
	b.wantRequests(t, "read holding 0..123", "read holding 124..139")
	small := *m
	small.MaxBlock = 61
	poll(t, open(t, b.Addr(), &small))
	b.wantRequests(t, "read holding 0..59", "read holding 60..119", "read holding 120..139")
}

func TestValueAndScaleFactorChangeTogether(t *testing.T) {
	for _, c := range []struct{ value, factor, maxGap int }{{10, 11, 0}, {10, 500, 0}, {500, 10, 0}, {10, 12, 5}} {
		m := zeroBased(t, fmt.Sprintf("max_gap: %d\npoints: [{name: w, address: %d, type: uint16, scale_factor: sf, access: rw}, {name: sf, address: %d, type: int16}]", c.maxGap, c.value, c.factor))
		for changeAfter := 1; changeAfter <= 8; changeAfter++ {
			b := newBank(t).hold(c.value, 5000).hold(c.factor, neg(-1))
			b.locked(func() {
				b.after = func(wire.Request) {
					if len(b.requests) == changeAfter {
						b.holding()[c.value], b.holding()[c.factor] = 50000, neg(-2)
					}
				}
			})
			device := open(t, b.Addr(), m)
			for range 8 {
				want(t, poll(t, device), "w", 500)
			}
		}
	}
}

func TestWriteTakesAFreshScaleFactor(t *testing.T) {
	m := zeroBased(t, "points: [{name: w, address: 0, type: uint16, scale_factor: sf, access: rw}, {name: sf, address: 9, type: int16}]")
	b := newBank(t).hold(0, 5000).hold(9, neg(-1))
	device := open(t, b.Addr(), m)
	if _, err := device.Quantize("w", 50); !errors.Is(err, site.ErrOutOfRange) {
		t.Errorf("before any poll: %v", err)
	}
	poll(t, device)
	if got := must(device.Quantize("w", 50.04))(t); got != 50 || device.Points()[0].Max != 6553.4 {
		t.Errorf("quantized to %v within %+v", got, device.Points()[0])
	}
	b.hold(9, neg(-2))
	write(t, device, "w", 50)
	b.wantHolding(t, 0, 5000)

	b.hold(9, 0x8000)
	wantError(t, device.Write(t.Context(), "w", 1), "scale factor sf")
	b.wantHolding(t, 0, 5000)
}

func TestRestlessScaleFactorGivesNoNumber(t *testing.T) {
	m := zeroBased(t, "points: [{name: w, address: 0, type: uint16, scale_factor: sf}, {name: sf, address: 9, type: int16}]")
	b := newBank(t).hold(0, 5000).hold(9, 0)
	b.locked(func() { b.after = func(wire.Request) { b.holding()[9] = uint16(len(b.requests) % 5) } })
	readings, err := open(t, b.Addr(), m).Poll(t.Context())
	wantError(t, err, "kept changing")
	if readings["w"].Quality != site.Bad {
		t.Errorf("w is %+v", readings["w"])
	}
}

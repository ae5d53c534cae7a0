package modbus_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"pgregory.net/rapid"

	"nadir/drivers/modbus"
	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

// The registers are written out from the types' definitions, not by the driver.
func TestEncodingsBothWays(t *testing.T) {
	for _, c := range []struct {
		point     string
		value     float64
		registers []uint16
	}{
		{"type: float32, order: ABCD", 238.5, []uint16{0x436E, 0x8000}},
		{"type: float32, order: CDAB", 238.5, []uint16{0x8000, 0x436E}},
		{"type: float32, order: BADC", 238.5, []uint16{0x6E43, 0x0080}},
		{"type: float32, order: DCBA", 238.5, []uint16{0x0080, 0x6E43}},
		{"type: float32", 4.1, []uint16{0x4083, 0x3333}},
		{"type: float64", -2.5, []uint16{0xC004, 0, 0, 0}},
		{"type: float64, order: CDAB", -2.5, []uint16{0, 0, 0, 0xC004}},
		{"type: int16", -2, []uint16{0xFFFE}},
		{"type: uint16, order: BADC", 0x1234, []uint16{0x3412}},
		{"type: int32", -70000, []uint16{0xFFFE, 0xEE90}},
		{"type: uint32, order: CDAB", 0xF0001234, []uint16{0x1234, 0xF000}},
		{"type: int64", -2, []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE}},
		{"type: uint64, order: DCBA", 0x0102030405, []uint16{0x0504, 0x0302, 0x0100, 0}},
		{"type: bool", 1, []uint16{1}},
		{"type: uint16, scale: 0.1, offset: -40", 25.3, []uint16{653}},
		{"type: int16, scale: -0.01", 1.5, []uint16{0xFF6A}},
		{"type: uint16, scale: 1e-3", 1.5, []uint16{1500}},
		{"bit: 15", 1, []uint16{0x8000}},
		{"type: uint32, bit: 16", 1, []uint16{1, 0}},
		{"type: int16, bit: 8, bits: 8", -2, []uint16{0xFE00}},
		{"type: uint16, enum: {0: off, 0x10: online, 17: online, 99: failed}", 2, []uint16{16}},
		{"type: int16, enum: {-1: false, 7: true}", 0, []uint16{0xFFFF}},
		{"type: uint16, unavailable: []", 65535, []uint16{0xFFFF}},
		{"type: uint16, scale: 0.01, droop: pct", 4, []uint16{400}},
		{"type: uint16, scale: 0.001, droop: pu", 4, []uint16{40}},
		{"type: uint16, scale: 0.01, droop: mw_per_hz", 4, []uint16{1000}}, // 20 MW over 4 % of 50 Hz
		{"type: uint16, scale: 0.01, droop: mw_per_hz, no_droop: 0", site.NoDroop(), []uint16{0}},
		{"type: uint16, droop: pct, no_droop: 0xFFFF", site.NoDroop(), []uint16{0xFFFF}},
		{"type: float32, droop: pu, no_droop: -1", site.NoDroop(), []uint16{0xBF80, 0}},
	} {
		t.Run(c.point, func(t *testing.T) {
			m := zeroBased(t, "rated_mw: 20\nnominal_hz: 50\npoints: [{name: x, address: 8, access: rw, "+c.point+"}]")
			b := newBank(t).hold(8, c.registers...)
			device := open(t, b.Addr(), m)
			want(t, poll(t, device), "x", c.value)
			b.hold(8, make([]uint16, len(c.registers))...)
			write(t, device, "x", c.value)
			b.wantHolding(t, 8, c.registers...)

			values := newStore()
			values.put("x", 0)
			served := open(t, serve(t, m, values).Addr(), m)
			write(t, served, "x", c.value)
			want(t, poll(t, served), "x", c.value)
		})
	}
}

func TestNotAvailableIsBadOnThatPointOnly(t *testing.T) {
	m := zeroBased(t, `points:
  - {name: i16, address: 0, type: int16}
  - {name: i32, address: 1, type: int32}
  - {name: u32, address: 3, type: uint32}
  - {name: nan, address: 5, type: float32}
  - {name: inf, address: 7, type: float32, unavailable: []}
  - {name: own, address: 9, type: int16, unavailable: [-9999, 0x7FFF]}
  - {name: unlisted, address: 10, type: uint16, enum: {0: off}}
  - {name: droop_pct, address: 11, type: uint16}
  - {name: scaled, address: 12, type: uint16, scale_factor: i16}
  - {name: u16, address: 13, type: uint16}
  - {name: alive, address: 14, type: uint16}
  - {name: fine, address: 15, type: uint16}`)
	b := newBank(t).hold(0, 0x8000, 0x8000, 0, 0xFFFF, 0xFFFF, 0xFFC1, 0x1234, 0x7F80, 0, neg(-9999), 3, 0, 5, 0xFFFF, 0xFFFF, 0x8000)
	readings, err := open(t, b.Addr(), m).Poll(t.Context())
	wantError(t, err, "dev: i16", "not available", "0x8000")
	for _, p := range m.Points[:10] {
		if r := readings[p.Name]; r.Quality != site.Bad || !math.IsNaN(r.Value) || r.Time.IsZero() {
			t.Errorf("%s is %+v", p.Name, r)
		}
	}
	want(t, readings, "alive", 65535)
	want(t, readings, "fine", 32768)
}

func TestEachNotationMeansOneAddress(t *testing.T) {
	b := newBank(t).hold(0, 10, 11).hold(30001, 12).hold(40001, 13)
	b.fill(wire.ReadInput, 0, 14).fill(wire.ReadCoils, 16, 1).fill(wire.ReadDiscrete, 0, 1).fill(wire.ReadCoils, 10000, 0)
	for _, c := range []struct {
		addressing, point, request string
		value                      float64
	}{
		{"zero-based", "address: 0, type: uint16", "read holding 0", 10},
		{"zero-based", "address: 30001, type: uint16", "read holding 30001", 12},
		{"zero-based", "address: 40001, type: uint16", "read holding 40001", 13},
		{"zero-based", "address: 0x10, table: coil", "read coil 16", 1},
		{"zero-based", "address: 016, table: coil", "read coil 16", 1},
		{"one-based", "address: 1, type: uint16, table: input", "read input 0", 14},
		{"modicon", "address: 40001, type: uint16", "read holding 0", 10},
		{"modicon", "address: 400002, type: uint16", "read holding 1", 11},
		{"modicon", "address: 430002, type: uint16", "read holding 30001", 12},
		{"modicon", "address: 30001, type: uint16", "read input 0", 14},
		{"modicon", "address: 00017", "read coil 16", 1},
		{"modicon", "address: '10001'", "read discrete 0", 1},
		{"modicon", "address: 010001", "read coil 10000", 0},
	} {
		m := must(loadMap(t, fmt.Sprintf("version: 1\naddressing: %s\npoints: [{name: x, %s}]", c.addressing, c.point)))(t)
		want(t, poll(t, open(t, b.Addr(), m)), "x", c.value)
		b.wantRequests(t, c.request)
	}
}

func TestValuesOutsideLimitsAreNeverSent(t *testing.T) {
	m := zeroBased(t, `points:
  - {name: limited, address: 0, type: int16, scale: 0.1, min: -1.06, max: 1.06, access: rw}
  - {name: plain, address: 1, type: uint16, access: rw}
  - {name: droop_pct, address: 2, type: uint16, scale: 0.1, access: rw}
  - {name: mode, address: 3, type: uint16, enum: {1: 0, 2: 1}, access: rw}
  - {name: relay, address: 0, table: coil, access: rw}
  - {name: meter, address: 4, type: uint16}`)
	b := newBank(t)
	device := open(t, b.Addr(), m)
	for point, values := range map[site.Point][]float64{
		"limited": {1.07, -1.07, math.NaN(), math.Inf(1)}, "plain": {-1, 65535, 65536, 1e300},
		"droop_pct": {0, 0.04, -4, site.NoDroop()}, "mode": {2, 0.5}, "relay": {2, 0.5},
	} {
		for _, value := range values {
			_, quantizing := device.Quantize(point, value)
			if err := device.Write(t.Context(), point, value); !errors.Is(err, site.ErrOutOfRange) || !errors.Is(quantizing, site.ErrOutOfRange) {
				t.Errorf("%s = %v: %v and %v", point, value, err, quantizing)
			}
		}
	}
	for _, point := range []site.Point{"meter", "unknown"} {
		if err := device.Write(t.Context(), point, 1); !errors.Is(err, site.ErrReadOnly) {
			t.Errorf("%s: %v", point, err)
		}
	}
	b.wantRequests(t)
	if got := must(device.Quantize("limited", 1.06))(t); got != 1 {
		t.Errorf("rounding carried 1.06 to %v", got)
	}
	if info := device.Points()[1]; info.Min != 0 || info.Max != 65534 || !info.Writable {
		t.Errorf("plain is %+v", info)
	}
}

// Whatever the encoding, the device holds what Quantize promised, inside the limits and within one count.
func TestQuantizeForetellsTheReadBack(t *testing.T) {
	b := newBank(t).hold(0, 0, 0, 0, 0)
	pool := newPool(t, modbus.Options{})
	rapid.Check(t, func(t *rapid.T) {
		scale := rapid.SampledFrom([]float64{1, 0.1, 0.001, -0.01, 1.0 / 3, 2.5, 1000}).Draw(t, "scale")
		lo := rapid.Float64Range(-100, 100).Draw(t, "min")
		hi := lo + math.Abs(scale)*rapid.Float64Range(2, 1e6).Draw(t, "span")
		m := &modbus.Map{Version: 1, Addressing: modbus.ZeroBased, Points: []modbus.Point{{
			Name: "x", Address: "0", Access: modbus.ReadWrite, Scale: &scale, Min: &lo, Max: &hi,
			Offset: rapid.SampledFrom([]float64{0, -40, 0.5}).Draw(t, "offset"),
			Order:  rapid.SampledFrom([]modbus.Order{modbus.ABCD, modbus.CDAB, modbus.BADC, modbus.DCBA}).Draw(t, "order"),
			Type: rapid.SampledFrom([]modbus.Type{modbus.Int16, modbus.Uint16, modbus.Int32, modbus.Uint32,
				modbus.Int64, modbus.Uint64, modbus.Float32, modbus.Float64}).Draw(t, "type"),
		}}}
		device, err := pool.Device("dev", modbus.Config{URL: "tcp://" + b.Addr(), TimeoutS: patientS}, m)
		if err != nil || device.Points()[0].Max-device.Points()[0].Min < math.Abs(scale) {
			t.Skip("the limits lie outside the type")
		}
		info := device.Points()[0]
		value := rapid.Float64Range(info.Min, info.Max).Draw(t, "value")
		held, err := device.Quantize("x", value)
		if err = errors.Join(err, device.Write(t.Context(), "x", value)); err != nil {
			t.Fatal(err)
		}
		got, err := device.Read(t.Context(), "x")
		again, _ := device.Quantize("x", held)
		if err != nil || got.Value != held || held < lo || held > hi || math.Abs(held-value) > 1.001*math.Abs(scale) || math.Abs(again-held) > 1e-9*math.Abs(scale) {
			t.Fatalf("wrote %v, promised %v and then %v, read %v, %v", value, held, again, got.Value, err)
		}
	})
}

package iec61850_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"nadir/drivers/iec61850"
	"nadir/site"
)

// inKW is a governor that counts power in kW, and says so unless the point is among the silent.
func inKW(silent ...site.Point) *iec61850.Map {
	m := builtin("governor")
	for _, name := range []site.Point{"power_mw", "max_mw", "setpoint_mw"} {
		pointIn(m, name).Scale, pointIn(m, name).IgnoreUnits = 1e-3, slices.Contains(silent, name)
	}
	return m
}

// finding returns what Inspect says of a subject.
func finding(t *testing.T, d *iec61850.Device, subject string) iec61850.Finding {
	t.Helper()
	findings := must(d.Inspect(t.Context()))
	i := slices.IndexFunc(findings, func(f iec61850.Finding) bool { return f.Subject == subject })
	if i < 0 {
		t.Fatalf("no %q in %+v", subject, findings)
	}
	return findings[i]
}

func TestDeviceThatCountsInKW(t *testing.T) {
	for name, served := range map[string]*iec61850.Map{"it says so": inKW(), "only its measurements say so": inKW("setpoint_mw")} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, served)
			r.mapping = builtin("governor")
			d := r.open()
			readings, err := d.Poll(t.Context())
			wantError(t, err, nil, "steps of 1000 W, but the map in steps of 1 W; set scale: 0.001")
			if readings["power_mw"].Quality != site.Bad || readings["setpoint_mw"].Quality != site.Bad || readings["frequency_hz"].Quality != site.Good {
				t.Errorf("%+v", readings)
			}
			wantError(t, d.Write(t.Context(), "setpoint_mw", 12), site.ErrOutOfRange, "wrong units")
			if r.writeCount() != 0 || !finding(t, d, "units of setpoint_mw").Fatal {
				t.Errorf("%d writes", r.writeCount())
			}
			r.mapping = inKW()
			d = r.open()
			if err := d.Write(t.Context(), "setpoint_mw", 7); err != nil || r.Get("setpoint_mw").Value != 7 || r.poll(d)["power_mw"].Value != 12.345 {
				t.Errorf("with the right map: %v", err)
			}
			if f := finding(t, d, "units of power_mw"); f.Found != "in kW" || f.Problem != "" {
				t.Errorf("%+v", f)
			}
		})
	}
}

func TestUnitsThatCannotBeTrusted(t *testing.T) {
	r := newRig(t, builtin("governor")) // a multiplier of 0, as on a device that was never configured
	r.mapping = inKW()
	pointIn(r.mapping, "max_mw").Object, pointIn(r.mapping, "frequency_hz").Object = "DER/MMXU1.Hz", "DER/DGEN1.CnstWMax"
	d := r.open()
	readings, _ := d.Poll(t.Context())
	if f := finding(t, d, "units of power_mw"); readings["power_mw"].Quality != site.Good || f.Fatal || f.Problem == "" {
		t.Errorf("a value that is only read: %+v, %+v", readings["power_mw"], f)
	}
	_, err := d.Read(t.Context(), "max_mw")
	wantError(t, err, nil, "in Hz, not in W")
	wantError(t, d.Write(t.Context(), "setpoint_mw", 12), nil, "ignore_units")
	r.mapping = inKW("setpoint_mw")
	if err := r.open().Write(t.Context(), "setpoint_mw", 12); err != nil {
		t.Errorf("with ignore_units: %v", err)
	}

	r = newRig(t, inKW("power_mw", "max_mw", "setpoint_mw"))
	r.mapping = builtin("governor")
	if f := finding(t, r.open(), "units of setpoint_mw"); f.Fatal || !strings.Contains(f.Problem, "1 MW is sent as 1000000") {
		t.Errorf("a device that states nothing: %+v", f)
	}
}

func TestASetpointArrivesRightOrNotAtAll(t *testing.T) {
	scaled := func(scale float64, integer bool) *iec61850.Map {
		return &iec61850.Map{Version: 1, Points: []iec61850.Point{
			{Name: "setpoint_mw", Object: "DER/DGEN1.WSpt", CDC: "APC", Scale: scale, Integer: integer, Writable: true},
		}}
	}
	scales := rapid.SampledFrom([]float64{1e-6, 1e-4, 1e-3, 1})
	rapid.Check(t, func(rt *rapid.T) {
		integer, theirs, ours := rapid.Bool().Draw(rt, "integer"), scales.Draw(rt, "device"), scales.Draw(rt, "map")
		r := newRig(t, scaled(theirs, integer))
		defer r.server.Close()
		r.mapping = scaled(ours, integer)
		err := r.open().Write(t.Context(), "setpoint_mw", 7)
		if got := r.Get("setpoint_mw").Value; (err == nil) != (ours == theirs) || r.writeCount() > 0 && math.Abs(got-7) > 1e-6 {
			rt.Fatalf("the device has %g: %v", got, err)
		}
	})
}

func TestOffsetMustHaveTheRightSign(t *testing.T) {
	shifted := func(scale, offset float64) *iec61850.Map {
		return &iec61850.Map{Version: 1, Points: []iec61850.Point{
			{Name: "setpoint_mw", Object: "DER/DGEN1.WSpt", CDC: "APC", Scale: scale, Offset: offset, Integer: true, Writable: true},
		}}
	}
	r := newRig(t, shifted(0.001, -10))
	for _, sign := range []float64{1, -1} { // with -1, the map reverses the device's sign
		r.mapping = shifted(sign*0.001, sign*10)
		wantError(t, r.open().Write(t.Context(), "setpoint_mw", 7), site.ErrOutOfRange, fmt.Sprintf("set offset: %g ", sign*-10))
		r.mapping = shifted(sign*0.001, sign*-10)
		if err := r.open().Write(t.Context(), "setpoint_mw", 7); err != nil || math.Abs(r.Get("setpoint_mw").Value-sign*7) > 1e-6 {
			t.Errorf("the device has %g: %v", r.Get("setpoint_mw").Value, err)
		}
	}
}

func TestARateIsNotTakenForItsDivisor(t *testing.T) {
	r := newRig(t, builtin("governor")) // its object states a unit that is neither seconds nor hertz
	for name, unit := range map[site.Point]string{"ramp_mw_per_s": "", "gain_mw_per_hz": "", "ramp_mw_s": "MW/s"} {
		r.mapping = &iec61850.Map{Version: 1, Points: []iec61850.Point{{Name: name, Unit: unit, Object: "DER/MMXU1.TotW", CDC: "MV"}}}
		if _, err := r.open().Poll(t.Context()); err != nil {
			t.Error(err)
		}
	}
}

func TestWriteByReferenceShowsTheUnit(t *testing.T) {
	if change := must(newRig(t, inKW()).dial().Prepare(t.Context(), "GT1DER/DGEN1.WSpt", "12000")); change.Unit != "kW" {
		t.Errorf("%+v", change)
	}
}

package iec61850_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"nadir/drivers/iec61850"
	"nadir/drivers/iec61850/internal/iso"
	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

// other is another client of the rig's server, such as a SCADA system.
type other struct {
	*mms.Client
	t testing.TB
}

func (r *rig) other() other {
	c := must(mms.Associate(r.t.Context(), must(net.Dial("tcp", r.server.Addr())), mms.Options{Address: iso.DefaultAddress(), Timeout: time.Minute}))
	r.t.Cleanup(c.Close)
	return other{c, r.t}
}

func inDER(item string) mms.Name { return mms.Name{Domain: "GT1DER", Item: item} }

func (o other) get(item string) mms.Data { return must(o.Get(o.t.Context(), inDER(item))) }

func (o other) set(item string, d mms.Data) {
	o.t.Helper()
	if err := o.Set(o.t.Context(), inDER(item), d); err != nil {
		o.t.Fatalf("%s: %v", item, err)
	}
}

func TestOriginAndCheck(t *testing.T) {
	const nadir, ems = "89 05 6e 61 64 69 72", "89 03 65 6d 73"
	station := iec61850.Origin{Automatic: "station-control", Manual: "maintenance", Identity: "ems"}
	for _, c := range []struct {
		origin             iec61850.Origin
		manual             bool
		check, pointsCheck string
		wantOrigin, bits   string
	}{
		{wantOrigin: "85 01 05 " + nadir, bits: "c0"},
		{manual: true, check: "none", wantOrigin: "85 01 03 " + nadir, bits: "00"},
		{origin: station, check: "none", pointsCheck: "interlock", wantOrigin: "85 01 02 " + ems, bits: "40"},
		{origin: station, manual: true, check: "synchro", wantOrigin: "85 01 07 " + ems, bits: "80"},
	} {
		r, trace := newRig(t, builtin("governor")), new(text)
		r.config.Origin, r.config.Check, r.options.Manual, r.options.Trace = c.origin, c.check, c.manual, trace
		pointIn(r.mapping, "setpoint_mw").Check = c.pointsCheck
		err, sent := r.open().Write(t.Context(), "setpoint_mw", 7), 1
		if c.manual {
			err, sent = errors.Join(err, must(r.dial().Prepare(t.Context(), "GT1DER/DGEN1.WSpt", "7e6")).Send(t.Context())), 2
		}
		if err != nil || trace.count(c.wantOrigin) != sent || trace.count("84 02 06 "+c.bits+"\n") != sent {
			t.Errorf("%+v: %v\n%s", c, err, trace)
		}
	}
	r := newRig(t, builtin("governor"))
	r.put("remote", 0)
	wantError(t, r.open().Write(t.Context(), "run", 0), site.ErrRefused, "sent as automatic-station with check both, which origin.automatic")
}

func grouped() *iec61850.Map {
	m := builtin("governor")
	pointIn(m, "droop_pct").FC = "SG"
	return m
}

func TestDroopInASettingGroup(t *testing.T) {
	const editSG = "LLN0$SP$SGCB$EditSG"
	r := newRig(t, grouped())
	pointIn(r.mapping, "droop_pct").FC = "SE" // which means the same
	d, scada := r.open(), r.other()
	if err := d.Write(t.Context(), "droop_pct", 5); err != nil || must(d.Read(t.Context(), "droop_pct")).Value != 5 || r.writeCount() != 1 {
		t.Fatalf("%v, after %d writes", err, r.writeCount())
	}
	change := must(r.dial().Prepare(t.Context(), "GT1DER/DHFW1.WGra", "25"))
	if err := change.Send(t.Context()); err != nil || r.Get("droop_pct").Value != 8 || !strings.HasSuffix(change.ReadBack, "[SG]") {
		t.Fatalf("by reference: %+v: %v", change, err)
	}
	r.with(func() { r.refusal = site.ErrRefused })
	wantError(t, d.Write(t.Context(), "droop_pct", 6), site.ErrRefused, "confirming setting group 1")
	r.with(func() { r.refusal = nil })
	if scada.get(editSG).Int != 0 {
		t.Error("the group was left open")
	}

	scada.set(editSG, mms.Uint(1))
	scada.set("DHFW1$SE$WGra$setMag$f", mms.Float32(20))
	wantError(t, d.Write(t.Context(), "droop_pct", 6), site.ErrRefused, "edit_open_group")
	r.config.Workarounds.EditOpenGroup = true
	wantError(t, r.open().Write(t.Context(), "droop_pct", 6), site.ErrRefused, "opening setting group 1")
	if got := r.Get("droop_pct").Value; got != 8 || scada.get(editSG).Int != 1 {
		t.Errorf("another client's edit was disturbed; the droop is %g", got)
	}
}

// onTrace acts each time that a request with the text is about to be sent.
type onTrace struct {
	text string
	act  func()
}

func (o onTrace) Write(line []byte) (int, error) {
	if strings.Contains(string(line), o.text) {
		o.act()
	}
	return len(line), nil
}

func TestCancelledEditLeavesNoGroupOpen(t *testing.T) {
	r := newRig(t, grouped())
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r.options.Trace = onTrace{`write "GT1DER/LLN0$SP$SGCB$EditSG`, cancel}
	d := r.open()
	wantError(t, d.Write(ctx, "droop_pct", 5), context.Canceled, "")
	if err := d.Write(t.Context(), "droop_pct", 6); err != nil || r.Get("droop_pct").Value != 6 {
		t.Errorf("the next write: %v", err)
	}
}

func TestStartAndStopByEitherObject(t *testing.T) {
	served := builtin("governor")
	run := pointIn(served, "run")
	run.Object, run.CDC, run.Enum, run.Otherwise = run.Otherwise.Object, run.Otherwise.CDC, run.Otherwise.Enum, nil
	for object, m := range map[string]*iec61850.Map{"GnCtl$Oper": builtin("governor"), "DEROpStCtl$Oper": served} {
		r, trace := newRig(t, m), new(text)
		r.mapping, r.options.Trace = builtin("governor"), trace
		d := r.open()
		for v, command := range []int64{9, 1} {
			err := d.Write(t.Context(), "run", float64(v))
			if err != nil || r.poll(d)["run"].Value != float64(v) || r.other().get("DGEN1$ST$DEROpStCtl$stVal").Int != command {
				t.Errorf("%s: run = %d: %v", object, v, err)
			}
		}
		if trace.count(`write "GT1DER/DGEN1$CO$`+object) != 2 {
			t.Errorf("%s was not operated", object)
		}
	}
}

func sequenced() *iec61850.Map {
	m := builtin("governor")
	*pointIn(m, "run") = iec61850.Point{
		Name: "run", Object: "DER/XCBR1.Pos", CDC: "DPC", Writable: true, SettleS: 90,
		Set:   []iec61850.Step{{Object: "DER/DRCC1.AutoManCtl", Value: 0}, {Object: "DER/DRCC1.DERStr", Value: 1}},
		Clear: []iec61850.Step{{Object: "DER/DRCC1.DERStop", Value: 1}},
	}
	return m
}

func TestSequenceIsJudgedByItsFeedback(t *testing.T) {
	r := newRig(t, sequenced())
	d := r.open()
	if err := d.Write(t.Context(), "run", 0); err != nil || r.Get("run").Value != 0 || r.poll(d)["run"].Value != 1 {
		t.Errorf("a stop shows before the breaker has opened, or was not sent: %v", err)
	}
	if r.breaker(0); r.poll(d)["run"].Value != 0 {
		t.Error("the stop does not show")
	}
	if err := d.Write(t.Context(), "run", 1); err != nil || r.Get("run").Value != 1 || r.writeCount() != 2 {
		t.Errorf("start: %v", err)
	}
	r.with(func() { r.refusal = site.ErrRefused })
	wantError(t, d.Write(t.Context(), "run", 1), site.ErrRefused, "step 2, DER/DRCC1.DERStr, failed after")
	if info := d.Points()[8]; info.Name != "run" || info.SettleS != 90 {
		t.Errorf("%+v", info)
	}
}

func TestSequenceThatCannotFinishIsNotBegun(t *testing.T) {
	r, trace := newRig(t, sequenced()), new(text)
	r.mapping, r.options.Trace = sequenced(), trace
	pointIn(r.mapping, "run").Set[1].Object = "DER/DRCC1.Start"
	wantError(t, r.open().Write(t.Context(), "run", 1), site.ErrReadOnly, "DER/DRCC1.Start")
	if n := trace.count("$Oper"); n != 0 {
		t.Errorf("%d steps were sent", n)
	}
}

func TestUnansweredStepIsNoRefusal(t *testing.T) {
	r := newRig(t, sequenced())
	link := r.tap()
	r.options.Trace = onTrace{`write "GT1DER/DRCC1$CO$DERStr$Oper`, link.refuse}
	err := r.open().Write(t.Context(), "run", 1)
	if wantError(t, err, nil, "step 2"); errors.Is(err, site.ErrRefused) {
		t.Errorf("the start may have arrived, but the error is %v", err)
	}
}

func TestWriteOnlyControl(t *testing.T) {
	r := newRig(t, builtin("governor"))
	pointIn(r.mapping, "setpoint_mw").WriteOnly = true
	d := r.open()
	if _, polled := r.poll(d)["setpoint_mw"]; polled || d.Write(t.Context(), "setpoint_mw", 7) != nil || r.Get("setpoint_mw").Value != 7 {
		t.Error("it was polled, or not written")
	}
	_, err := d.Read(t.Context(), "setpoint_mw")
	wantError(t, err, nil, "write-only")
}

func TestControlWithoutAStatusIsNotReadBack(t *testing.T) {
	m := builtin("governor")
	pointIn(m, "heartbeat").Attribute = "opCnt" // so that the object has q and t, but no stVal
	if change := must(newRig(t, m).dial().Prepare(t.Context(), "GT1DER/WdgGGIO1.ISCSO1", "1")); change.ReadBack != "" || change.Send(t.Context()) != nil {
		t.Errorf("%+v", change)
	}
}

func TestOneObjectPerRequest(t *testing.T) {
	r, trace := newRig(t, builtin("governor")), new(text)
	r.config.Workarounds.OneObjectPerRequest, r.options.Trace = true, trace
	d := r.open()
	if err := d.Write(t.Context(), "droop_pct", 5); err != nil || r.poll(d)["droop_pct"].Value != 5 || trace.count(" more: ") != 0 {
		t.Errorf("%v\n%s", err, trace)
	}
}

// Some servers reject a whole read for one unknown constraint, and hang up on a read of an absent attribute.
func TestNothingIsReadThatTheDeviceLacks(t *testing.T) {
	r, trace := newRig(t, builtin("governor")), new(text)
	r.options.Trace = trace
	c := r.dial()
	must(c.Read(t.Context(), "GT1DER/MMXU1"))
	_, _ = c.Read(t.Context(), "GT1DER/MMXU1.Nothing.mag")
	for _, reference := range []string{"GT1DER/DGEN1.WSpt", "GT1DER/DHFW1.WGra", "GT1DER/XCBR1.Pos"} {
		_, _ = c.Prepare(t.Context(), reference, "1")
	}
	if trace.count("80 01 0a\n") > 0 { // the result object-non-existent
		t.Errorf("a read found nothing:\n%s", trace)
	}
}

func TestServedModelFollowsTheNamespaces(t *testing.T) {
	c := newRig(t, builtin("wind")).dial()
	if got := must(c.Read(t.Context(), "GT1DER/WTUR1.NamPlt.lnNs"))[0].Text; got != "IEC 61400-25-2:2015" {
		t.Errorf("lnNs = %s", got)
	}
	_, err := c.Read(t.Context(), "GT1DER/LPHD1.Beh")
	wantError(t, err, site.ErrRefused, "non-existent")
}

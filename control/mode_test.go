package control_test

import (
	"context"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"nadir/control"
	"nadir/hil"
	"nadir/optimizer/forecast"
	"nadir/site"
)

func inMode(mode control.Mode) setup {
	s := twoTurbines()
	s.gateway.Mode = mode
	return s
}

func TestObserveNeverWrites(t *testing.T) {
	s := inMode(control.Observe)
	s.devices = func(d map[string]*device) { d["bess"].info(site.PointDroopPct).RevertAfterS = 30 }
	r := newRig(t, s)
	r.inject(hil.Event{Kind: hil.Trip, Unit: "gt2", AtS: 60})
	r.run(200)
	plan := r.Status().Plan
	r.cancel()
	r.run(60)
	if r.written() != 0 || plan == nil {
		t.Errorf("%d writes; plan %v", r.written(), plan)
	}
}

func TestAdviseWritesOnlyWhatIsApproved(t *testing.T) {
	s := inMode(control.Advise)
	s.site = shortSteps
	r := newRig(t, s)
	r.run(60)
	first := r.Status().Proposal
	r.run(70)
	if r.written() != 0 || r.Status().Plan != nil {
		t.Fatalf("%d writes before any approval", r.written())
	}
	if err := r.try(control.Action{Kind: control.ActionApprove, PlanID: first.ID}); err == nil {
		t.Fatal("a replaced proposal was approved")
	}
	approved := r.Status().Proposal.ID
	r.do(control.Action{Kind: control.ActionApprove, PlanID: approved})
	r.run(200)
	if len(r.store.writes(0)) == 0 || r.Status().Proposal == nil {
		t.Fatal("the approved plan was not written, or no later one proposed")
	}
	r.until("the approval runs out", 200, func() bool { return r.alarmed("approval_expired") })
	written := r.written()
	r.run(60)
	if r.written() != written {
		t.Error("wrote after the approved plan had run out")
	}
	for _, w := range r.store.intents {
		if w.PlanID != approved {
			t.Fatalf("written for a plan that nobody approved: %+v", w)
		}
	}
}

func TestLeavingControlModeStopsWritesAtOnce(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(10)
	written := r.written()
	r.do(control.Action{Kind: control.ActionSetMode, Mode: control.Observe})
	r.run(60)
	if r.written() != written || r.Status().InCommand {
		t.Errorf("%d more writes", r.written()-written)
	}
}

func TestBadActionsAreRefusedAndRecorded(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	for _, a := range []control.Action{
		{Kind: "reboot"},
		{Kind: control.ActionSetMode, Mode: "auto"},
		{Kind: control.ActionSetDuty, Unit: "bess", Duty: control.DutyMustRun},
		{Kind: control.ActionSetDuty, Unit: "gt1", Duty: "spare"},
		{Kind: control.ActionAcknowledge, AlarmID: "none"},
		{Kind: control.ActionApprove, PlanID: r.Status().Plan.ID},
		{Kind: control.ActionAnnounce},
		{Kind: control.ActionAnnounce, Announcement: &control.Announcement{StepMW: 5000, Until: start.Add(time.Hour)}},
		{Kind: control.ActionAnnounce, Announcement: &control.Announcement{StepMW: 5, Until: start}},
	} {
		mark := len(r.store.events)
		err := r.try(a)
		if recorded := r.store.events[mark:]; err == nil || len(recorded) == 0 || recorded[0].Action.Refused != err.Error() {
			t.Errorf("%+v: %v, recorded as %+v", a, err, recorded)
		}
	}
}

func TestAnOutsideForecastNeedsTheSitesConsent(t *testing.T) {
	outside := forecast.Outside{Issued: start, WindMW: []forecast.Value{{Time: start.Add(15 * time.Minute), MW: 18}, {Time: start.Add(30 * time.Minute), MW: 2}}}
	r := newRig(t, inMode(control.Observe))
	offer := func(ctx context.Context) error { return r.OfferForecast(ctx, outside) }
	if r.await(offer) == nil {
		t.Fatal("accepted")
	}
	r.site.Forecast.AcceptOutside = true
	if err := r.await(func(ctx context.Context) error { return r.Reconfigure(ctx, r.site, r.wired()) }); err != nil {
		t.Fatal(err)
	}
	if err := r.await(offer); err != nil {
		t.Fatal(err)
	}
	r.run(900)
	if wind := r.Status().Plan.Problem.WindMW; wind[1] > 5 {
		t.Errorf("planned with the wind %v", wind)
	}
}

func TestTwoGatewaysNeverBothCommand(t *testing.T) {
	for name, headStartS := range map[string]float64{"one after the other": 60, "together": 0} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, twoTurbines())
			r.run(headStartS)
			first, second := r.driver, r.launch(control.Options{Mode: control.Control})
			for range 100 {
				first.cycle()
				second.cycle()
				if first.Status().InCommand && second.Status().InCommand {
					t.Fatalf("both in command at %v", r.plant.Now())
				}
			}
			if second.Status().InCommand {
				first, second = second, first
			}
			r.driver = second
			if !first.Status().InCommand || !r.alarmed("other_gateway") || headStartS > 0 && second.Status().Counters.Writes > 0 {
				t.Fatalf("first %+v\nsecond %+v", first.Status().Counters, second.Status().Counters)
			}
			first.kill()
			r.until("the standby takes over", 40, func() bool { return second.Status().InCommand })
			r.wantWithin(0.2)
		})
	}
}

func TestLosingTheGatewayIsSafeAndItsReturnBumpless(t *testing.T) {
	r := newRig(t, setup{loadMW: 30, windMW: 32})
	r.run(120)
	if mw := r.unit("bess").SetpointMW; mw > -3 {
		t.Fatalf("the battery is at %g MW; the test needs it busy", mw)
	}
	r.kill()
	r.run(600)
	if gt, bess := r.unit("gt1"), r.unit("bess"); gt.DroopPct != 4 || bess.DroopPct != 3 || bess.InertiaS != 5 || bess.SetpointMW != 0 {
		t.Errorf("not on fall-back settings: %+v %+v", gt, bess)
	}
	left := r.plant.TakeStats()
	r.driver = r.launch(control.Options{Mode: control.Control, Store: r.store})
	r.run(200)
	if back := r.plant.TakeStats(); back.MaxHz > left.MaxHz+0.02 || back.MinHz < 49.85 || !r.Status().Security.Secure {
		t.Errorf("the return: %+v", back)
	}
	r.wantWithin(1)
}

func TestStoppingHandsOverInBalance(t *testing.T) {
	r := newRig(t, setup{loadMW: 30, windMW: 32})
	r.run(120)
	r.cancel()
	r.run(24)
	if s := r.Status(); s.State != control.Stopping || s.InCommand || r.cycle() {
		t.Fatalf("still %s", s.State)
	}
	r.run(600)
	if hz := r.plant.Snapshot().FrequencyHz; math.Abs(hz-50) > 0.05 || r.unit("bess").SetpointMW != 0 {
		t.Errorf("left at %.2f Hz", hz)
	}
	r.wantWithin(0.3)
}

func TestReconfigureKeepsCommandAndABadSiteChangesNothing(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(120)
	bad := r.site
	bad.Limits.TransientHz = -1
	if err := r.Reconfigure(t.Context(), bad, r.wired()); err == nil {
		t.Fatal("a bad site was taken")
	}
	r.site.Forecast.FixedBoundMW = 8
	if err := r.await(func(ctx context.Context) error { return r.Reconfigure(ctx, r.site, r.wired()) }); err != nil {
		t.Fatal(err)
	}
	if s := r.Status(); !s.InCommand || s.Security.RequiredMW != 8 {
		t.Fatalf("in command %v, %+v", s.InCommand, s.Security)
	}
	r.until("secure for the new bound", 60, func() bool { return r.Status().Security.Secure })
	r.wantWithin(0.2)
}

func TestEveryAlarmIsInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../docs/control.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, code := range control.AlarmCodes() {
		if !strings.Contains(string(manual), "`"+code+"`") {
			t.Errorf("docs/control.md does not explain %s", code)
		}
	}
}

func TestAnApprovedPlanStopsNothingThatANewerBoundNeeds(t *testing.T) {
	r := newRig(t, setup{loadMW: 34, windMW: 20, plant: running("gt1", "gt2", "gt3"), gateway: control.Options{Mode: control.Advise}})
	r.do(control.Action{Kind: control.ActionApprove, PlanID: r.Status().Proposal.ID})
	r.do(control.Action{Kind: control.ActionAnnounce, Announcement: &control.Announcement{StepMW: 12, Until: start.Add(time.Hour)}})
	r.run(300)
	if len(r.online()) != 3 {
		t.Errorf("online: %v; %+v", r.online(), r.Status().Security)
	}
}

func TestAnOldApprovalDoesNotRestartATrippedUnit(t *testing.T) {
	r := newRig(t, setup{loadMW: 52, windMW: 18, plant: running("gt1", "gt2", "gt3"), gateway: control.Options{Mode: control.Advise}, site: func(s *site.Site) {
		s.Generators[0].MinDownMinutes = 0
	}})
	r.do(control.Action{Kind: control.ActionSetDuty, Unit: "gt1", Duty: control.DutyMustRun})
	approve := func() { r.do(control.Action{Kind: control.ActionApprove, PlanID: r.Status().Proposal.ID}) }
	approve()
	r.run(30)
	r.inject(hil.Event{Kind: hil.Trip, Unit: "gt1"})
	r.run(20)
	r.do(control.Action{Kind: control.ActionAcknowledge, AlarmID: "unit_failed:gt1"})
	r.run(120)
	if state := r.unit("gt1").State; state != site.StateOff {
		t.Fatalf("gt1 is %s under an approval from before its trip", state)
	}
	approve()
	r.until("a start under a new approval", 10, func() bool { return r.unit("gt1").State == site.StateStarting })
}

func TestAnApprovedSwapUnloadsNothingIfTheReplacementFails(t *testing.T) {
	r := newRig(t, setup{loadMW: 30, windMW: 20, plant: running("gt1"), gateway: control.Options{Mode: control.Advise}, site: func(s *site.Site) {
		s.Generators[0].RunCostPerH, s.Planning.HorizonSteps = 20000, 4
	}})
	p := r.Status().Proposal
	if swap := p.Plan.Steps[1].Generators; swap[0].Online || !swap[1].Online {
		t.Fatalf("the test needs a plan that swaps gt1 for gt2: %+v", swap)
	}
	r.do(control.Action{Kind: control.ActionApprove, PlanID: p.ID})
	r.inject(hil.Event{Kind: hil.FailedStart, Unit: "gt2"})
	r.run(1100)
	if gt := r.unit("gt1"); gt.State != site.StateOnline || gt.PowerMW < 4 {
		t.Errorf("gt1 is %s at %.1f MW", gt.State, gt.PowerMW)
	}
}

func TestAnOperatorsCautionOutlastsARestart(t *testing.T) {
	r := newRig(t, twoTurbines())
	r.run(30)
	r.do(control.Action{Kind: control.ActionSetMode, Mode: control.Observe})
	restart := func(opt control.Options, want control.Mode) {
		t.Helper()
		r.kill()
		written := r.written()
		opt.Store = r.store
		r.driver = r.launch(opt)
		r.run(40)
		if mode := r.Status().Mode; mode != want || (r.written() > written) != (want == control.Control) {
			t.Fatalf("in %s mode after %d writes, want %s", mode, r.written()-written, want)
		}
	}
	restart(control.Options{Mode: control.Control}, control.Observe)
	restart(control.Options{Mode: control.Control, ForceMode: true}, control.Control)
	restart(control.Options{Mode: control.Control}, control.Control)
	restart(control.Options{Mode: control.Observe}, control.Observe)
}

func TestAnActionThatComesTooLateIsRecordedAndNotCarriedOut(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	mark := len(r.store.events)
	if err := r.Do(gone, control.Action{Kind: control.ActionSetMode, Mode: control.Control, By: "tester"}); err == nil {
		t.Fatal("accepted")
	}
	r.cycle()
	if a := r.store.events[mark].Action; a == nil || a.Refused == "" || r.Status().Mode != control.Observe {
		t.Errorf("recorded as %+v; the mode is %s", a, r.Status().Mode)
	}
}

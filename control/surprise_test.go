package control_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"nadir/control"
	"nadir/hil"
	"nadir/site"
)

func TestSettingsThatOscillateAreUndoneAndNotRepeated(t *testing.T) {
	r := newRig(t, setup{loadMW: 30, windMW: 18, plant: func(o *hil.Options) { running("gt1")(o); o.Step = 20 * time.Millisecond },
		site: func(s *site.Site) { dynamic(s); shortSteps(s); s.Battery.FallbackInertiaS = 2 }, truth: slowConverter})
	r.until("the alarm", 90, func() bool { return r.alarmed("oscillation:bess") })
	r.run(40)
	r.plant.TakeStats()
	r.run(260)
	if s := r.plant.TakeStats(); s.MaxHz-s.MinHz > 0.2 || r.alarmed("oscillation") || !r.status("bess").LockedOut || !r.status("bess").Commandable {
		t.Fatalf("%+v, %+v", s, r.Status().Alarms)
	}
	r.kill()
	r.driver = r.launch(control.Options{Mode: control.Control, Store: r.store})
	if b := r.Status().Plan.Problem.Battery; b.InertiaMaxS > 2 {
		t.Errorf("after a restart the inertia may be %g s again", b.InertiaMaxS)
	}
	r.do(control.Action{Kind: control.ActionReset, Unit: "bess"})
	if b := r.Status().Plan.Problem.Battery; b.InertiaMaxS != r.site.Battery.InertiaMaxS {
		t.Errorf("after a reset the inertia may be only %g s", b.InertiaMaxS)
	}
}

func TestASwingThatACyclicLoadForcesSoftensNothing(t *testing.T) {
	for name, periodS := range map[string]float64{"a pump": 5, "a heave compensator": 9} {
		t.Run(name, func(t *testing.T) {
			s := twoTurbines()
			s.site = func(s *site.Site) { dynamic(s); s.Battery.DroopMinPct = 3 }
			s.profile = func(atS float64) (float64, float64) {
				return s.loadMW + 3*math.Sin(2*math.Pi*max(0, atS-40)/periodS), s.windMW
			}
			r := newRig(t, s)
			r.until("the alarm", 150, func() bool { return r.alarmed("oscillation") })
			r.run(90)
			if bess := r.unit("bess"); r.status("bess").LockedOut || bess.DroopPct != 3 || !strings.Contains(r.store.raised("oscillation")[0].Message, "cyclic load") {
				t.Errorf("%+v, %+v", bess, r.Status().Alarms)
			}
		})
	}
}

func TestWithoutATrueMeterASwingSoftensABatteryToHalfItsFallBackGainAtMost(t *testing.T) {
	s := twoTurbines()
	s.site = func(s *site.Site) { dynamic(s); s.Battery.DroopMinPct = 3 }
	s.devices = func(d map[string]*device) { d["meter"].override = site.Readings{site.PointPowerMW: good(0)} }
	s.profile = func(atS float64) (float64, float64) { return s.loadMW + 3*math.Sin(max(0, atS-40)), s.windMW }
	r := newRig(t, s)
	r.run(360)
	if bess, b := r.unit("bess"), r.site.Battery; bess.DroopPct != 2*b.FallbackDroopPct || bess.InertiaS != b.FallbackInertiaS/2 {
		t.Errorf("%+v, %+v", bess, r.Status().Alarms)
	}
}

func TestACyclicLoadDoesNotHideSettingsThatOscillate(t *testing.T) {
	r := newRig(t, setup{profile: func(atS float64) (float64, float64) { return 30 + math.Sin(atS*2*math.Pi/9), 18 },
		plant: func(o *hil.Options) { running("gt1")(o); o.Step, o.Physics.LoadDamping = 20*time.Millisecond, 2 },
		site:  func(s *site.Site) { dynamic(s); shortSteps(s); s.Battery.FallbackInertiaS = 2 }, truth: slowConverter})
	r.until("the remedy", 90, func() bool { return r.alarmed("oscillation:bess") })
}

func TestAGeneratorShortOfItsSetpointGivesNoUpwardReserve(t *testing.T) {
	s := twoTurbines()
	s.site, s.devices = dynamic, func(d map[string]*device) { d["gt1"].without(site.PointMaxMW) }
	r := newRig(t, s)
	r.run(90)
	limitMW := r.unit("gt1").PowerMW - 1.5
	r.inject(hil.Event{Kind: hil.Derate, Unit: "gt1", MW: limitMW})
	r.until("the alarm", 60, func() bool { return r.alarmed("short_of_setpoint:gt1") })
	r.run(60)
	if gt := r.Status().Plan.Problem.Generators[0]; gt.MaxMW == nil || math.Abs(*gt.MaxMW-limitMW) > 0.1 || gt.Fixed != nil {
		t.Fatalf("planned as %+v", gt)
	}
	r.strike(1)
}

func TestShedLoadIsAnAlarmAndKeepsCapacityOn(t *testing.T) {
	r := newRig(t, setup{loadMW: 50, windMW: 5, plant: running("gt1", "gt2", "gt3"), site: shortSteps})
	r.run(60)
	r.inject(hil.Event{Kind: hil.Trip, Unit: "gt3"})
	r.inject(hil.Event{Kind: hil.LoadStep, MW: -25, ForS: 400})
	r.run(390)
	if s := r.Status(); !r.alarmed("load_lost") || s.LostLoadMW < 24 || len(r.online()) < 2 {
		t.Fatalf("%g MW are awaited with %v online", s.LostLoadMW, r.online())
	}
}

func TestLoadThatTheMeterReportsAsShedIsAnAlarmUntilItReturns(t *testing.T) {
	s := twoTurbines()
	s.devices = func(d map[string]*device) {
		d["meter"].points = append(d["meter"].points, site.PointInfo{Name: site.PointShedMW})
		d["meter"].override = site.Readings{site.PointShedMW: good(6)}
	}
	r := newRig(t, s)
	r.run(10)
	if loadMW := r.Status().Plan.Problem.LoadMW; !r.alarmed("load_lost") || math.Abs(loadMW[1]-loadMW[0]-6) > 0.1 {
		t.Fatalf("planned for %v MW", loadMW)
	}
	r.devices["meter"].override = site.Readings{site.PointShedMW: good(0)}
	r.until("the alarm clears", 20, func() bool { return !r.alarmed("load_lost") })
}

func TestDevicesThatShowAWriteLateAreNotCountedAsRefusing(t *testing.T) {
	for name, c := range map[string]struct{ cycleS, delayS, settleS float64 }{
		"within a cycle": {2, 0.5, 0}, "after several polls": {0.5, 1, 0}, "after the next write": {2, 5, 6},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, setup{loadMW: 40, windMW: 20, site: func(s *site.Site) { s.Control.CycleS = c.cycleS },
				plant: func(o *hil.Options) { o.Physics.ReadBackDelayS, o.Physics.CommandDelayS = c.delayS, c.delayS },
				devices: func(devices map[string]*device) {
					for _, d := range devices {
						for i := range d.points {
							d.points[i].SettleS = c.settleS
						}
					}
				}})
			r.run(100)
			if s := r.Status(); s.Counters.WritesVerified < 20 || s.Counters.WritesVerified != s.Counters.Writes || !s.Security.Secure {
				t.Errorf("%+v, %+v", s.Counters, s.Security)
			}
			r.wantQuiet()
		})
	}
}

func TestTheReadBackDecidesWhenAReplyIsLost(t *testing.T) {
	r := newRig(t, setup{loadMW: 30, windMW: 32, devices: func(d map[string]*device) { d["bess"].garble = true }})
	r.run(90)
	if n := r.Status().Counters; n.Writes != n.WritesVerified || r.unit("bess").SetpointMW > -3 {
		t.Errorf("%+v", n)
	}
	r.wantQuiet()
}

func TestAWriteOnlySetpointIsSentAndJudgedByThePowerThatFollows(t *testing.T) {
	r := newRig(t, setup{loadMW: 30, windMW: 32, devices: func(d map[string]*device) { d["bess"].info(site.PointSetpointMW).WriteOnly = true }})
	r.run(90)
	for _, w := range r.store.writes(0) {
		if w.Device == "bess" && w.Point == site.PointSetpointMW && w.Result != control.WriteSent {
			t.Fatalf("%+v", w)
		}
	}
	if r.wantQuiet(); r.unit("bess").PowerMW > -3 {
		t.Fatalf("%+v", r.unit("bess"))
	}
	r.devices["bess"].ignore = func(p site.Point, _ float64) bool { return p == site.PointSetpointMW }
	if err := r.plant.Device("bess").Set(site.PointSetpointMW, 0); err != nil {
		t.Fatal(err)
	}
	r.until("the alarm", 90, func() bool { return r.alarmed("not_following:bess") })
}

func TestAnEchoOfTheRunCommandVerifiesNothing(t *testing.T) {
	r := newRig(t, twoTurbines())
	gt3 := r.devices["gt3"]
	gt3.ignore = func(p site.Point, v float64) bool {
		if p == site.PointRun {
			gt3.override = site.Readings{p: good(v)}
		}
		return p == site.PointRun
	}
	r.do(control.Action{Kind: control.ActionSetDuty, Unit: "gt3", Duty: control.DutyMustRun})
	r.until("the start times out", 800, func() bool { return r.alarmed("unit_failed:gt3") })
	r.run(10)
	writes := r.store.writes(0)
	if i := slices.IndexFunc(writes, func(w control.Write) bool { return w.Device == "gt3" && w.Point == site.PointRun }); i < 0 || writes[i].Result != control.WriteSent {
		t.Errorf("write %d of %+v", i, writes)
	}
}

func TestEveryKindOfWatchdogIsServed(t *testing.T) {
	seen := map[string][]float64{}
	r := newRig(t, setup{loadMW: 36, windMW: 22, devices: func(d map[string]*device) {
		d["bess"].info(site.PointHeartbeat).Min, d["bess"].info(site.PointHeartbeat).Max = 0, 1
		*d["gt4"].info(site.PointHeartbeat) = site.PointInfo{Name: site.PointHeartbeat, Writable: true, WriteOnly: true, Min: 60000, Max: 60000, RevertAfterS: 8}
	}})
	r.run(61)
	for _, w := range r.store.intents {
		if w.Point == site.PointHeartbeat {
			seen[w.Device] = append(seen[w.Device], *w.New)
		}
	}
	if bits := seen["bess"]; len(bits) < 6 || len(slices.Compact(slices.Clone(bits))) != len(bits) || slices.Max(bits) != 1 {
		t.Errorf("the bit was written as %v", bits)
	}
	if timeouts := seen["gt4"]; len(timeouts) < 15 || slices.Min(timeouts) != 60000 {
		t.Errorf("the time-out was written as %v", timeouts)
	}
	r.wantQuiet()
}

func (r *rig) readFrequency(hz float64) {
	for _, d := range r.devices {
		d.override = site.Readings{site.PointFrequencyHz: good(hz)}
	}
	r.cycle()
}

func TestAnAlarmKeepsItsWorstValue(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	for _, hz := range []float64{48.8, 47.83, 47.3, 48.2, 51.03, 50} {
		r.readFrequency(hz)
	}
	r.run(20)
	events := r.store.raised("frequency")
	if last := events[len(events)-1]; last.Active || *last.Worst != 47.3 || last.Message != "the frequency reached 47.30 Hz, beyond the transient limit" {
		t.Errorf("%+v", last)
	}
}

func TestAcknowledgingCanKeepALockoutThatAResetEnds(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	r.devices["gt3"].override = site.Readings{site.PointState: good(float64(site.StateFailed))}
	r.cycle()
	r.devices["gt3"].override = nil
	r.do(control.Action{Kind: control.ActionAcknowledge, AlarmID: "unit_failed:gt3", KeepLockout: true})
	if r.cycle(); !r.status("gt3").LockedOut || r.status("gt3").State != site.StateFailed {
		t.Fatalf("%+v", r.status("gt3"))
	}
	if r.try(control.Action{Kind: control.ActionReset, Unit: "gt4"}) == nil {
		t.Error("a sound unit was reset")
	}
	if r.do(control.Action{Kind: control.ActionReset, Unit: "gt3"}); r.status("gt3").State != site.StateOff {
		t.Errorf("%+v", r.status("gt3"))
	}
}

func TestAMarginThatHoversGivesOneAlarmAndOneVerdict(t *testing.T) {
	r := newRig(t, setup{gateway: control.Options{Mode: control.Observe}, plant: running("gt1"), site: func(s *site.Site) { s.Battery = nil },
		loadMW: 19, windMW: 0})
	r.site.Forecast.FixedBoundMW, r.site.Forecast.FloorMW = r.Status().Security.SecuredMW*0.995, 0
	if err := r.await(func(ctx context.Context) error { return r.Reconfigure(ctx, r.site, r.wired()) }); err != nil {
		t.Fatal(err)
	}
	for i := range 120 {
		r.devices["gt1"].override = site.Readings{site.PointPowerMW: good(19 + 0.15*float64(1-i/10%2))}
		r.cycle()
		if s := r.Status(); s.Security.Secure && r.alarmed("insecure") {
			t.Fatalf("a critical alarm stands beside %+v", s.Security)
		}
	}
	if events := r.store.raised("insecure"); len(events) != 1 {
		t.Errorf("%+v; %+v", events, r.Status().Security)
	}
}

func TestAlarmsThatStandAtARestartAreRestoredOrClosed(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	r.inject(hil.Event{Kind: hil.LocalMode, Unit: "gt1"})
	r.inject(hil.Event{Kind: hil.LocalMode, Unit: "gt2", ForS: 12})
	r.run(10)
	r.kill()
	r.driver = r.launch(control.Options{Store: r.store})
	r.run(30)
	if stays, went := r.store.raised("local_mode:gt1"), r.store.raised("local_mode:gt2"); len(stays) != 1 || !r.alarmed("local_mode:gt1") || len(went) != 2 || went[1].Active {
		t.Errorf("%+v\n%+v", stays, went)
	}
}

func TestAnAnnouncementsIDComesBack(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	var done control.Action
	err := r.await(func(ctx context.Context) (err error) {
		done, err = r.Perform(ctx, control.Action{Kind: control.ActionAnnounce, By: "tester", Announcement: &control.Announcement{StepMW: 3, Until: start.Add(time.Hour)}})
		return err
	})
	if err != nil || done.Announcement.ID != r.Status().Announcements[0].ID || done.Announcement.ID == 0 {
		t.Errorf("%+v, %v", done.Announcement, err)
	}
}

func TestAnUnknownChoiceOfModeMeansObserveUntilOneIsMade(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	r.kill()
	r.store.damage = errors.New("page 7 is damaged")
	r.driver = r.launch(control.Options{Mode: control.Control, Store: r.store})
	if r.run(60); r.written() > 0 || r.Status().Mode != control.Observe || !r.alarmed("mode_unknown") {
		t.Fatalf("%d writes; alarms %+v", r.written(), r.Status().Alarms)
	}
	if r.do(control.Action{Kind: control.ActionSetMode, Mode: control.Observe}); r.alarmed("mode_unknown") {
		t.Error("the alarm outlasts a choice")
	}
}

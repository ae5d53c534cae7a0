package web

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"nadir/control"
	"nadir/internal/serve/history"
	"nadir/optimizer"
	"nadir/site"
)

var screenshots = flag.String("screenshots", "", "`folder` in which the browser tests leave pictures of the pages")

func (p page) picture(name string) {
	p.t.Helper()
	if *screenshots == "" {
		return
	}
	png, err := chromedp.Run(p.ctx, chromedp.CaptureScreenshot())
	if err == nil {
		err = os.WriteFile(filepath.Join(*screenshots, name+".png"), png, 0o600)
	}
	if err != nil {
		p.t.Fatal(err)
	}
}

// fits waits until the page needs no scrolling sideways, and some things are on the screen.
func (p page) fits(selectors ...string) {
	p.t.Helper()
	p.until("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
	for _, selector := range selectors {
		p.until("document.querySelector('" + selector + "').getBoundingClientRect().bottom <= innerHeight && scrollY === 0")
	}
}

func historyPage(browser context.Context, t *testing.T) {
	p := open(browser, newRig(t, Config{}, Options{Archive: madeUpArchive{}}))
	p.do(chromedp.EmulateViewport(1024, 768))
	p.click("nav a[href='#history']")
	p.shows("#period", "2029-12-31 12:00 to 2030-01-01 12:00 UTC")
	p.shows("#totals", "The saving is an estimate against running with N+1")
	p.until("document.querySelectorAll('#trends .chart').length === 4 && !document.querySelector('#trends').textContent.includes('solar') && !document.querySelector('#plan *')")
	p.fits("#alarms")
	p.picture("history-day")
	p.click("[data-key='1 year']")
	p.shows("#period", "2029-01-01 12:00 to")
	p.click("[data-choice=by][data-key=month]")
	p.shows("#totals tbody", "2029-12\t744.0")
	p.do(chromedp.EmulateViewport(1440, 1000))
	p.until("document.querySelector('#trends .chart > svg').clientWidth > 600")
	p.picture("history-year")
	p.click("[data-choice=move][data-key='-1']")
	p.shows("#trends", "The gateway did not run in this time.")

	p.until("HTMLAnchorElement.prototype.click = function () { window.saved = this.download; }")
	p.click("[data-choice=export][data-key=totals]")
	p.until("window.saved === 'nadir-totals-by-month.csv'")
}

// village has three diesels, solar and, if asked, two batteries.
func village(batteries bool) (site.Site, func(*control.Status)) {
	s, step := site.Default(), optimizer.Step{}
	s.Limits.NominalHz = 50
	var units []control.UnitStatus
	add := func(name string, kind site.Kind, points site.Readings) {
		units = append(units, control.UnitStatus{Name: name, Kind: kind, RatedMW: 0.1, State: site.StateOnline, Link: site.Good, Commandable: true, Points: points})
	}
	for _, name := range []string{"diesel1", "diesel2", "diesel3"} {
		s.Generators = append(s.Generators, site.Generator{
			Name: name, RatedMW: 0.1, InertiaS: 2, LagS: 0.5, DroopMinPct: 4, DroopMaxPct: 4, FuelCurve: site.FuelCurve{{0.02, 8}, {0.1, 26}},
		})
		step.Generators = append(step.Generators, optimizer.GeneratorStep{Name: name, Online: true, PowerMW: 0.045, DroopPct: new(4.0)})
		add(name, site.KindGenerator, site.Readings{site.PointPowerMW: measured(0.045), site.PointDroopPct: measured(4)})
		units[len(units)-1].Trip = &control.TripStatus{LostMW: 0.045, Secure: true, ArmMW: 0.02, NadirHz: 48.9}
	}
	situation := &control.Situation{Problem: optimizer.NewProblem(s), Step: step}
	if batteries {
		step.Batteries = []optimizer.BatteryStep{{Name: "east", PowerMW: -0.012, SOC: 0.4}, {Name: "west", PowerMW: 0.007, SOC: 0.8}}
		for _, b := range step.Batteries {
			add(b.Name, site.KindBattery, site.Readings{site.PointPowerMW: measured(b.PowerMW), site.PointSOC: measured(b.SOC)})
		}
	}
	add("pv", site.KindSolar, site.Readings{site.PointPowerMW: measured(0.03), site.PointAvailableMW: measured(0.03)})
	add("meter", site.KindMeter, site.Readings{site.PointPowerMW: measured(0.16)})
	held := optimizer.Assess(situation.Problem, situation.Step)
	return s, func(status *control.Status) {
		status.Site, status.Units, status.LoadMW, status.Situation = "village", units, measured(0.16), situation
		status.Security = control.Security{
			Known: true, Secure: true, TripSecure: true, SecuredMW: held.SecuredMW, RiseMW: held.RiseMW, FallMW: held.FallMW,
			RequiredRiseMW: 0.025, RequiredFallMW: 0.02, Why: held.Why,
		}
		status.Plan = &control.PlanRecord{
			Start: status.Time, Source: control.PlanSolved, Plan: optimizer.Plan{Steps: slices.Repeat([]optimizer.Step{step}, 6)},
			Problem: optimizer.Problem{StepMinutes: 15, DisturbanceMW: slices.Repeat([]float64{0.025}, 6), LoadShedding: &site.LoadShedding{}},
		}
	}
}

func villageRig(t *testing.T) *rig {
	s, edit := village(false)
	r := newRig(t, Config{}, Options{Site: func() (site.Site, *history.Baseline) { return s, nil }})
	r.cycle(edit)
	return r
}

func villageOnATablet(browser context.Context, t *testing.T) {
	p := open(browser, villageRig(t))
	p.do(chromedp.EmulateViewport(1024, 768, chromedp.EmulateTouch))
	p.shows("#units [data-key=diesel1]", "45 kW")
	p.shows("#trips [data-key=diesel2]", "45\t48.90 Hz\t20\theld")
	p.Event(control.Event{Write: &control.Write{Device: "diesel1", Point: site.PointSetpointMW, Old: new(0.044), New: new(0.0455), Result: control.WriteVerified}})
	p.shows("#writes", "setpoint, kW\t44\t45.5")
	p.until("!/MW|turbine|batter|inertia and|wind/i.test(document.querySelector('main').innerText)")

	_, withBatteries := village(true)
	p.cycle(func(s *control.Status) {
		withBatteries(s)
		for _, message := range []string{"the frequency fell to 47.30 Hz", "72 kW of load was lost during under-frequency, and capacity is kept on for its return", "diesel3 tripped", "no answer"} {
			s.Alarms = append(s.Alarms, control.Alarm{ID: message, Message: message, Severity: control.Critical, Active: true, Since: s.Time})
		}
		s.LostLoadMW, s.Alarms[3].Since = 0.072, s.Time.AddDate(0, 0, -3)
	})
	p.shows("#plan", "west")
	p.shows("#alarms li:last-child", "since 2029-12-29 12:00")
	p.until("document.querySelector('#plan .scroll').scrollWidth <= document.querySelector('#plan .scroll').clientWidth")
	p.shows("#security", "72 kW of load lost")
	p.fits("#verdict", "#alarms", "#alarms li:nth-child(2) button", "#frequency", "#units")
	p.picture("village-tablet")

	p.click("[data-choice=whatIf]")
	p.fill("step", "10")
	p.click("dialog button[type=submit]")
	p.shows("#answer", "It would hold. The plant holds a rise of")
	p.fill("step", "0")
	p.click("dialog button[type=submit]")
	p.shows("#answer", "It would not hold.")
	p.picture("what-if")
}

func wallPanel(browser context.Context, t *testing.T) {
	config, options := withUsers(t), Options{SessionsFile: filepath.Join(t.TempDir(), "sessions")}
	p := open(browser, newRig(t, config, options))
	p.signIn("panel")
	if err := p.Close(); err != nil {
		t.Fatal(err)
	}
	config.Listen = p.Addr()
	p.start(config, options)
	p.shows("#banner", "The gateway is starting.")
	p.shows("main.stale #hertz", "50.01 Hz")
	p.cycle(func(s *control.Status) { s.FrequencyHz = measured(49.95) })
	p.shows("main:not(.stale) #hertz", "49.95 Hz")
	p.shows("#who", "panel")
}

func TestWhatIf(t *testing.T) {
	r := villageRig(t)
	ask := func(query string) whatIfReply {
		return decode[whatIfReply](t, r.expect(200, "", "GET /api/v1/what-if?"+query, ""))
	}
	if reply := ask("step_mw=60"); !strings.Contains(reply.Why, "in kW?") {
		t.Errorf("60 MW in a village: %+v", reply)
	}
	held := r.Status().Security
	for stepMW, holds := range map[float64]bool{0.99 * held.RiseMW: true, 1.01 * held.RiseMW: false, -0.99 * held.FallMW: true, -1.01 * held.FallMW: false, 9e4: false} {
		got := ask(fmt.Sprint("step_mw=", stepMW))
		if moved := max(50-got.Response.NadirHz, got.Response.ZenithHz-50); got.Holds != holds || moved < 0.05 || holds && moved > 1.5 {
			t.Errorf("%g MW: %+v", stepMW, got)
		}
	}
	if got := ask("trip=diesel2"); got.StepMW != 0.045 || got.Holds || got.Response.NadirHz >= 49.5 {
		t.Errorf("%+v", got)
	}
	for _, query := range []string{"", "step_mw=NaN", "step_mw=0", "step_mw=1e99", "step_mw=1&trip=diesel1"} {
		r.expect(400, "give either", "GET /api/v1/what-if?"+query, "")
	}
	r.expect(409, "not a running generator", "GET /api/v1/what-if?trip=pv", "")
	r.wait(time.Minute)
	r.expect(409, "too little", "GET /api/v1/what-if?trip=diesel1", "")
}

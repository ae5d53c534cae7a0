package gateway_test

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"nadir/control"
	"nadir/internal/serve/gateway"
	"nadir/internal/serve/standby"
	"nadir/internal/serve/telemetry/mqtttest"
)

// cable passes connections on to an address until it is cut.
func cable(t *testing.T, to string, cut *atomic.Bool) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer near.Close()
				if far, err := net.Dial("tcp", to); err == nil {
					defer far.Close()
					if !cut.Load() {
						go func() { _, _ = io.Copy(far, near) }()
						_, _ = io.Copy(near, far)
					}
				}
			}()
		}
	}()
	return listener.Addr().String()
}

// pair is two linked gateways on one plant, both started in control mode.
type pair struct {
	t      *testing.T
	plant  *servedPlant
	dirs   [2]string
	listen [2]string
	cut    atomic.Bool
}

func newPair(t *testing.T) *pair {
	t.Parallel()
	p := &pair{t: t, plant: servePlant(t, quickCycles)}
	for i := range p.dirs {
		p.dirs[i], p.listen[i] = t.TempDir(), "127.0.0.1:"+mqtttest.FreePort(t)
	}
	return p
}

func (p *pair) start(i int, secret string) (*gateway.Gateway, func()) {
	cfg := *p.plant.cfg
	cfg.Dir, cfg.Journal.Path = p.dirs[i], filepath.Join(p.dirs[i], "journal.db")
	must(p.t, os.WriteFile(filepath.Join(cfg.Dir, "secret"), []byte(strings.Repeat(secret, 32)+"\r\n"), 0o600))
	cfg.Standby = &standby.Config{Listen: p.listen[i], Peer: cable(p.t, p.listen[1-i], &p.cut), SecretFile: "secret"}
	return runLive(p.t, &cfg, gateway.Options{Mode: control.Control})
}

func (p *pair) order(g *gateway.Gateway, a control.Action) control.Action {
	p.t.Helper()
	a.By = "desk"
	a, err := g.Perform(p.t.Context(), a)
	must(p.t, err)
	return a
}

func setMode(mode control.Mode) control.Action {
	return control.Action{Kind: control.ActionSetMode, Mode: mode}
}

func announcement(label string) control.Action {
	return control.Action{Kind: control.ActionAnnounce, Announcement: &control.Announcement{Label: label, StepMW: 1, From: time.Now(), Until: time.Now().Add(time.Hour)}}
}

func TestTheStandbyTakesOverUnderTheOperatorsOrders(t *testing.T) {
	p := newPair(t)
	first, stopFirst := p.start(0, "s")
	p.order(first, setMode(control.Control))
	p.order(first, control.Action{Kind: control.ActionSetDuty, Unit: "gt4", Duty: control.DutyUnavailable})
	p.order(first, announcement("compressor"))
	pump := p.order(first, announcement("pump"))
	eventually(t, "the first is in command", func() bool { return first.Status().InCommand })

	second, _ := p.start(1, "s")
	eventually(t, "the standby is ready", func() bool { return second.Status().Mode == control.Control })
	if s := second.Status(); dutyOf(s, "gt4") != control.DutyUnavailable || len(s.Announcements) != 2 {
		t.Errorf("it left observe mode with gt4 %s and the announcements %+v", dutyOf(s, "gt4"), s.Announcements)
	}
	p.order(first, control.Action{Kind: control.ActionWithdraw, AnnouncementID: pump.Announcement.ID})
	p.order(second, control.Action{Kind: control.ActionSetDuty, Unit: "gt1", Duty: control.DutyMustRun})
	eventually(t, "orders pass both ways", func() bool {
		return len(second.Status().Announcements) == 1 && dutyOf(first.Status(), "gt1") == control.DutyMustRun
	})

	p.order(first, setMode(control.Observe))
	eventually(t, "backing out one backs out both", func() bool { return second.Status().Mode == control.Observe })
	p.order(first, setMode(control.Control))
	eventually(t, "one is in command again", func() bool {
		return second.Status().Mode == control.Control && first.Status().InCommand != second.Status().InCommand
	})
	stopFirst()
	eventually(t, "the standby takes over", func() bool { return second.Status().InCommand })
	if s := second.Status(); dutyOf(s, "gt4") != control.DutyUnavailable || len(s.Announcements) != 1 || s.Announcements[0].Label != "compressor" {
		t.Errorf("it took over with gt4 %s and the announcements %+v", dutyOf(s, "gt4"), s.Announcements)
	}
}

func TestAStandbyThatCannotKnowTheOrdersObserves(t *testing.T) {
	p := newPair(t)
	first, _ := p.start(0, "s")
	p.order(first, setMode(control.Control))
	eventually(t, "the first is in command", func() bool { return first.Status().InCommand })

	second, stopSecond := p.start(1, "x")
	eventually(t, "another secret is an alarm", func() bool { return hasAlarm(second.Status(), "standby") })
	if s := second.Status(); s.Mode != control.Observe || s.Counters.Writes > 0 {
		t.Errorf("without a link the mode is %s", s.Mode)
	}
	stopSecond()

	second, _ = p.start(1, "s")
	eventually(t, "the standby is ready", func() bool { return second.Status().Mode == control.Control })
	p.cut.Store(true)
	// On a loaded machine a late heartbeat may have swapped their roles.
	eventually(t, "the one that is not in command holds back", func() bool {
		if second.Status().InCommand {
			first, second = second, first
		}
		return first.Status().InCommand && second.Status().Mode == control.Observe
	})
	p.order(first, setMode(control.Advise))
	p.cut.Store(false)
	eventually(t, "it learns what it has missed", func() bool { return second.Status().Mode == control.Advise })
}

func TestTheStandbyKnowsAMismatchThatItDidNotSee(t *testing.T) {
	p := newPair(t)
	const alarmID = "model_mismatch:gt1"
	g := p.plant.cfg.Generators[0]
	figures := fmt.Sprintln(g.Name, g.RatedMW, g.InertiaS, g.LagS, g.DelayS, g.DeadBandHz, g.RateMWPerS, g.Isochronous, g.FuelCurve.MaxMW(), 0, 0, 0, 0, 0)
	stored := fmt.Sprintf(`{"version": 1, "findings": [{"unit": "gt1", "message": "slow", "optimism": 0.2, "figures": %q}]}`, figures)
	must(t, os.WriteFile(filepath.Join(p.dirs[0], "journal.db.findings"), []byte(stored), 0o600))
	first, _ := p.start(0, "s")
	second, _ := p.start(1, "s")
	eventually(t, "the standby is ready", func() bool { return second.Status().Mode == control.Control })
	if s := second.Status(); !hasAlarm(s, "model_mismatch") {
		t.Fatalf("it left observe mode with the alarms %+v", s.Alarms)
	}
	p.order(second, control.Action{Kind: control.ActionReset, AlarmID: alarmID})
	eventually(t, "one dismissal does for both", func() bool {
		_, err := os.Stat(filepath.Join(p.dirs[0], "journal.db.findings"))
		return os.IsNotExist(err) && !hasAlarm(first.Status(), "model_mismatch") && !hasAlarm(second.Status(), "model_mismatch")
	})
}

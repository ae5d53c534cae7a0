package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"nadir/control"
	"nadir/hil"
	"nadir/internal/bench"
	"nadir/internal/files/config"
	"nadir/internal/serve/journal"
	"nadir/internal/testkit/peer"
	"nadir/site"
)

// livePlant is the reference plant in real time, with a site file that points at it.
type livePlant struct {
	*hil.Platform
	t             *testing.T
	cfg           *config.File
	path, journal string

	mu       sync.Mutex
	received []receivedWrite
	onWrite  func(receivedWrite)
}

type receivedWrite struct {
	device string
	point  site.Point
	value  float64
}

func newLivePlant(t *testing.T, edit func(text string) string) *livePlant {
	t.Helper()
	t.Parallel()
	dir := t.TempDir()
	p := &livePlant{t: t, path: filepath.Join(dir, "site.yaml"), journal: filepath.Join(dir, "journal.db")}
	text := edit(string(config.Reference()) + "journal: {path: journal.db}\n" +
		"control: {cycle_s: 0.25, heartbeat_s: 0.5, fallback_after_s: 60, stale_after_s: 30, transfer_mw_per_s: 0.25, handover_s: 1}\n")
	p.save(strings.Replace(text, "fixed_bound_mw: 8", "fixed_bound_mw: 5", 1))
	cfg, err := config.Load(p.path)
	p.must(err)
	p.Platform, err = hil.NewPlatform(cfg.Site, hil.Options{
		Profile: func(time.Time) (float64, float64) { return 36, 22 },
		OnWrite: func(_ time.Time, device string, point site.Point, v float64) {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.received = append(p.received, receivedWrite{device, point, v})
			if p.onWrite != nil {
				p.onWrite(p.received[len(p.received)-1])
			}
		},
	})
	p.must(err)
	served, err := bench.Serve(p.Platform, cfg, true)
	p.must(err)
	p.cfg = served.Config
	for i, d := range cfg.Devices {
		p.save(strings.Replace(p.text(), `"`+d.URL()+`"`, `"`+p.cfg.Devices[i].URL()+`", timeout_s: 20`, 1))
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	p.Pace(1)
	running.Go(func() {
		for p.SleepUntil(ctx, p.Now().Add(20*time.Millisecond)) == nil {
			continue
		}
	})
	t.Cleanup(func() {
		cancel()
		running.Wait()
		p.must(served.Close())
	})
	return p
}

func asItIs(text string) string { return text }

func (p *livePlant) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p *livePlant) save(text string) { p.must(os.WriteFile(p.path, []byte(text), 0o600)) }

func (p *livePlant) text() string {
	text, err := os.ReadFile(p.path)
	p.must(err)
	return string(text)
}

func (p *livePlant) writes() []receivedWrite {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.received
}

func (p *livePlant) await(what string, holds func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(3 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.t.Fatalf("never happened: %s", what)
		}
	}
}

func (p *livePlant) startGateway(args ...string) *process {
	return startProcess(p.t, nadirCommand(p.t, append([]string{"run", "--config", p.path, "--no-web", "-v"}, args...)...))
}

func (p *livePlant) stopGateway(g *process) {
	p.t.Helper()
	if g.signal(syscall.SIGTERM); g.wait() != 0 {
		p.t.Error("the gateway did not stop cleanly")
	}
}

func (p *livePlant) journalled() (writes []control.Write) {
	reader, err := journal.OpenReader(p.journal)
	p.must(err)
	defer reader.Close()
	for entry, err := range reader.Entries(p.t.Context(), journal.Filter{Kinds: []control.EventKind{control.EventWrite}, Heartbeats: true}) {
		p.must(err)
		writes = append(writes, *entry.Write)
	}
	return writes
}

func TestKillNineInAWriteSequence(t *testing.T) {
	peer.Slow(t)
	p := newLivePlant(t, asItIs)
	p.mu.Lock()
	first, setpoints := p.startGateway("--mode", "control"), 0
	p.onWrite = func(w receivedWrite) {
		// Between two setpoints of one exchange, and before the device has answered.
		if w.point == site.PointSetpointMW {
			if setpoints++; setpoints == 3 {
				first.signal(syscall.SIGKILL)
			}
		}
	}
	p.mu.Unlock()
	if exit := first.wait(); exit != -1 {
		t.Fatalf("the gateway ended with %d", exit)
	}

	sent, journalled := p.writes(), p.journalled()
	if len(journalled) < len(sent) {
		t.Fatalf("the devices got %d writes, and the journal has %d", len(sent), len(journalled))
	}
	// Heartbeats go out together, so only each device's own writes have an order.
	for i, w := range sent {
		at := slices.IndexFunc(journalled, func(j control.Write) bool { return j.Device == w.device })
		if at < 0 {
			t.Fatalf("write %d was %+v, and is not journalled", i, w)
		}
		if j := journalled[at]; j.Point != w.point || j.New != nil && math.Abs(*j.New-w.value) > 1e-6 {
			t.Fatalf("write %d was %+v, and is journalled as %+v", i, w, j)
		}
		journalled = slices.Delete(journalled, at, at+1)
	}

	p.Pace(0)
	p.await("the fall-back settings", func() bool {
		s := p.Snapshot()
		gt, bess := s.Unit("gt1"), s.Unit("bess")
		return gt.InFallback && gt.DroopPct == 4 && bess.DroopPct == 3 && bess.InertiaS == 5 && bess.SetpointMW == 0
	})
	p.Pace(1)
	left, before := p.TakeStats(), p.Snapshot()
	second := p.startGateway("--mode", "control")
	resumed := map[string]float64{}
	p.await("the setpoints move again", func() bool {
		for _, w := range p.writes()[len(sent):] {
			if _, seen := resumed[w.device]; w.point == site.PointSetpointMW && !seen {
				resumed[w.device] = w.value
			}
		}
		return len(resumed) >= 2 && len(p.writes()) > len(sent)+60
	})
	for name, mw := range resumed {
		if was := before.Unit(name).SetpointMW; math.Abs(mw-was) > 0.75 {
			t.Errorf("%s jumped from %g to %g MW", name, was, mw)
		}
	}
	if back := p.TakeStats(); back.MinHz < left.MinHz-0.2 || back.MaxHz > left.MaxHz+0.2 {
		t.Errorf("the restart bumped the frequency: %+v", back)
	}
	p.stopGateway(second)
}

func TestRunObservesByDefaultReloadsAndStops(t *testing.T) {
	p := newLivePlant(t, asItIs)
	g := p.startGateway()
	g.await("state=normal")

	if r := runNadir(t, "run", "--config", p.path, "--no-web"); r.exit != exitBadInput || !strings.Contains(r.stderr, "another gateway is using this journal") {
		t.Errorf("a second gateway on the journal: %+v", r)
	}
	good := p.text()
	p.save(strings.Replace(good, "epsilon: 0.05", "epsilon: lots", 1))
	g.signal(syscall.SIGHUP)
	g.await("id=config_rejected")
	p.save(good)
	g.signal(syscall.SIGHUP)
	g.await("configuration reloaded")
	p.stopGateway(g)
	if len(p.writes()) > 0 || !g.said("state=stopping") || !g.said("site.yaml:") {
		t.Errorf("wrote %+v", p.writes())
	}
}

func TestMbpollReadsTheDroopThatTheGatewayWrote(t *testing.T) {
	mbpoll := peer.Program(t, "mbpoll")
	// With no battery the plan has nothing to ramp, and comes straight to the droop.
	p := newLivePlant(t, func(text string) string {
		text = regexp.MustCompile(`(?s)\nbattery:.*?\n\n`).ReplaceAllString(text, "\n")
		text = strings.Replace(text, "fixed_bound_mw: 8", "fixed_bound_mw: 2.5", 1)
		text = strings.Replace(text, "policy: dynamic", "policy: paper", 1) // which softens the droop
		return regexp.MustCompile(`(?m)^.*(name: bess|floor_mw).*\n`).ReplaceAllString(text, "")
	})
	g := p.startGateway("--mode", "control")
	p.await("a droop is written", func() bool { return p.Snapshot().Unit("gt1").DroopPct != 4 })
	g.signal(syscall.SIGKILL)
	g.wait()

	var wrote float64
	for _, w := range p.journalled() {
		if w.Device == "gt1" && w.Point == site.PointDroopPct {
			wrote = *w.New
		}
	}
	host, port, err := net.SplitHostPort(strings.TrimPrefix(p.cfg.Devices[0].URL(), "tcp://"))
	p.must(err)
	out, err := exec.CommandContext(t.Context(), mbpoll, "-1", "-0", "-o", "10", "-r", "13", "-p", port, host).CombinedOutput()
	if want := fmt.Sprintf(`\[13\]:\s+%.0f\n`, 100*wrote); err != nil || !regexp.MustCompile(want).Match(out) {
		t.Errorf("the gateway wrote %g %%; mbpoll: %v\n%s", wrote, err, out)
	}
}

// onIEC moves the devices whose names match to IEC 61850.
func onIEC(names string) func(string) string {
	return func(text string) string {
		device := regexp.MustCompile(`\{name: (` + names + `), modbus: \{url: "tcp:(.*?)", unit: 1,`)
		return device.ReplaceAllString(text, `{name: $1, iec61850: {url: "mms:$2",`)
	}
}

func TestTheSamePlansOnModbusAndIEC61850(t *testing.T) {
	peer.Slow(t)
	t.Parallel()
	plans := func(edit func(string) string) (plans []control.PlanRecord) {
		dir := t.TempDir()
		path, db := filepath.Join(dir, "site.yaml"), filepath.Join(dir, "journal.db")
		text := strings.NewReplacer("bound: scenario", "bound: fixed", "step_minutes: 15", "step_minutes: 5").Replace(edit(string(config.Reference())))
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if r := runNadir(t, "demo", "--config", path, "--hours", "0.2", "--journal", db); r.exit != 0 {
			t.Fatalf("%+v", r)
		}
		reader, err := journal.OpenReader(db)
		if err != nil {
			t.Fatal(err)
		}
		defer reader.Close()
		for entry, err := range reader.Entries(t.Context(), journal.Filter{Kinds: []control.EventKind{control.EventPlan}}) {
			if err != nil {
				t.Fatal(err)
			}
			plans = append(plans, *entry.Plan)
		}
		return plans
	}
	want := plans(asItIs)
	for _, names := range []string{`gt\d`, `\w+`} {
		got := plans(onIEC(names))
		if len(got) != len(want) || len(want) < 3 {
			t.Fatalf("%s: %d plans, and %d on Modbus", names, len(got), len(want))
		}
		for i := range want {
			a, b := want[i].Plan.Steps[0], got[i].Plan.Steps[0]
			same := math.Abs(a.Battery.PowerMW-b.Battery.PowerMW) < 0.01
			for j, g := range a.Generators {
				h := b.Generators[j]
				same = same && g.Online == h.Online && math.Abs(g.PowerMW-h.PowerMW) < 0.01 && (!g.Online || math.Abs(*g.DroopPct-*h.DroopPct) < 0.02)
			}
			if !same {
				x, _ := json.Marshal(a)
				y, _ := json.Marshal(b)
				t.Errorf("%s: plan %d differs:\n%s\n%s", names, i, x, y)
			}
		}
	}
}

func TestAHistoryThatTheForecasterCannotUseGetsANote(t *testing.T) {
	cfg, err := config.Load("")
	if err != nil {
		t.Fatal(err)
	}
	const day = 24 * time.Hour
	now := time.Date(2026, time.March, 2, 6, 7, 0, 0, time.UTC)
	for age, usable := range map[time.Duration]bool{0: true, 30 * day: true, 60 * day: false, -10 * day: false} {
		var history []site.Sample
		for k := range 400 {
			history = append(history, site.Sample{Time: now.Truncate(time.Hour).Add(-age + time.Duration(k-400)*15*time.Minute), LoadMW: 30})
		}
		if notes := unusableHistory("h.csv", cfg.Site, history, now); (notes == nil) != usable {
			t.Errorf("one that ended %s ago: %q", age, notes)
		}
	}
}

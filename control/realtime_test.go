package control_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"nadir/control"
	"nadir/hil"
	"nadir/internal/testkit/peer"
	"nadir/optimizer"
	"nadir/site"
)

// inRealTime runs a second gateway on the rig's plant, which stands still, by the wall clock.
func (r *rig) inRealTime(opt control.Options) *control.Gateway {
	r.kill()
	g, err := control.New(r.site, opt)
	if err != nil {
		r.t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() {
		if err := g.Run(r.t.Context()); err != nil {
			r.t.Error(err)
		}
	})
	r.t.Cleanup(running.Wait)
	return g
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

type tellingDevice struct {
	control.Device
	changed chan struct{}
}

func (d tellingDevice) Changed() <-chan struct{} { return d.changed }

func TestADeviceThatTellsOfATripStartsAPlanBeforeTheNextPoll(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	r.site.Control = site.Control{CycleS: 10, StaleAfterS: 600, HeartbeatS: 10, FallbackAfterS: 60, TransferMWPerS: 0.2}
	devices, changed := r.wired(), make(chan struct{}, 1)
	devices["gt2"] = tellingDevice{devices["gt2"], changed}
	g := r.inRealTime(control.Options{Devices: devices})
	eventually(t, "a first plan", func() bool { return g.Status().Plan != nil })

	// Each telling brings a cycle of its own; four polls would take at least three periods.
	began, cycles := time.Now(), g.Status().Counters.Cycles
	r.inject(hil.Event{Kind: hil.Trip, Unit: "gt2"})
	for i := range int64(4) {
		changed <- struct{}{}
		eventually(t, "a cycle", func() bool { return g.Status().Counters.Cycles > cycles+i })
	}
	if periods := time.Since(began).Seconds() / 10; periods >= 3 {
		t.Errorf("four cycles took %.1f periods", periods)
	}
	eventually(t, "a plan without gt2", func() bool { return !g.Status().Plan.Problem.Generators[1].Available })
}

type hungDevice struct{ control.Device }

func (hungDevice) Poll(ctx context.Context) (site.Readings, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestNeitherAHungDeviceNorAHungSolverStopsRealTimeCycles(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	r.site.Control.CycleS, r.site.Control.StaleAfterS = 0.05, 0.2
	devices, solving := r.wired(), make(chan struct{}, 1000)
	devices["gt4"] = hungDevice{devices["gt4"]}
	for _, d := range r.devices {
		d.without(site.PointAlive)
	}
	g := r.inRealTime(control.Options{Devices: devices, Solve: func(ctx context.Context, _ optimizer.Problem, _ optimizer.Options) (optimizer.Plan, error) {
		solving <- struct{}{}
		<-ctx.Done()
		return optimizer.Plan{}, ctx.Err()
	}})
	<-solving
	cycles := g.Status().Counters.Cycles
	eventually(t, "more cycles, with the other devices fresh", func() bool {
		s := g.Status()
		return s.Counters.Cycles > cycles+5 && s.Units[0].Link == site.Good && s.Units[3].Link != site.Good
	})
}

// slowDevice answers after the gateway's patience has run out.
type slowDevice struct {
	control.Device
	delay time.Duration
}

func (d slowDevice) Poll(ctx context.Context) (site.Readings, error) {
	readings, err := d.Device.Poll(ctx)
	time.Sleep(d.delay)
	return readings, err
}

func TestSlowDevicesDoNotKeepTheGatewayFromControlling(t *testing.T) {
	peer.Slow(t)
	r := newRig(t, inMode(control.Observe))
	r.site.Control = site.Control{CycleS: 0.5, StaleAfterS: 600, HeartbeatS: 1, FallbackAfterS: 600, TransferMWPerS: 0.2}
	devices := r.wired()
	devices["gt1"], devices["bess"] = slowDevice{devices["gt1"], 300 * time.Millisecond}, slowDevice{devices["bess"], 700 * time.Millisecond}
	g := r.inRealTime(control.Options{Devices: devices, Mode: control.Control})
	eventually(t, "control of the slow devices", func() bool {
		s := g.Status()
		return s.State == control.Normal && s.InCommand && s.Security.Known && s.Plan.Problem.Battery != nil && s.Counters.Writes > 20
	})
	for _, a := range g.Status().Alarms {
		if a.Code == "setting_changed" || a.Code == "other_gateway" {
			t.Errorf("a poll that crossed a write was taken for news: %+v", a)
		}
	}
}

// meetingDevice takes a heartbeat only together with the other devices of its group.
type meetingDevice struct {
	control.Device
	arrived *sync.WaitGroup
	once    *sync.Once
}

func (d meetingDevice) Write(ctx context.Context, p site.Point, v float64) error {
	d.once.Do(d.arrived.Done)
	d.arrived.Wait()
	return d.Device.Write(ctx, p, v)
}

func TestNoDevicesHeartbeatWaitsForAnothers(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	r.site.Control = site.Control{CycleS: 0.2, StaleAfterS: 600, HeartbeatS: 0.2, FallbackAfterS: 600, TransferMWPerS: 0.2}
	devices := r.wired()
	var arrived sync.WaitGroup
	for _, name := range []string{"gt2", "gt3", "gt4"} {
		arrived.Add(1)
		devices[name] = meetingDevice{devices[name], &arrived, &sync.Once{}}
	}
	g := r.inRealTime(control.Options{Devices: devices, Mode: control.Control})
	eventually(t, "command", func() bool { return g.Status().InCommand })
}

// deafDevice never answers a write of anything but its heartbeat.
type deafDevice struct {
	control.Device
	release chan struct{}
}

func (d deafDevice) Write(ctx context.Context, p site.Point, v float64) error {
	if p == site.PointHeartbeat {
		return d.Device.Write(ctx, p, v)
	}
	select {
	case <-ctx.Done():
	case <-d.release:
	}
	return context.DeadlineExceeded
}

func TestWritesThatHangHoldUpNoCycleAndNoHeartbeat(t *testing.T) {
	r := newRig(t, inMode(control.Observe))
	// Each write hangs for 150 s, which is longer than this test may take.
	r.site.Control = site.Control{CycleS: 0.1, StaleAfterS: 600, HeartbeatS: 0.1, FallbackAfterS: 600, TransferMWPerS: 0.2}
	devices, release := r.wired(), make(chan struct{})
	for _, name := range []string{"gt1", "gt2", "bess", "wind"} {
		devices[name] = deafDevice{devices[name], release}
	}
	g := r.inRealTime(control.Options{Devices: devices, Mode: control.Control})
	defer close(release)
	eventually(t, "a write that hangs", func() bool {
		return g.Status().InCommand && g.Status().Plan != nil && g.Status().Counters.WritesPending > 7
	})
	before := g.Status().Counters
	eventually(t, "more cycles, and heartbeats to the other devices", func() bool {
		now := g.Status().Counters
		return now.Cycles > before.Cycles+10 && now.WritesVerified > before.WritesVerified+10
	})
}

package modbus_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"nadir/drivers/modbus"
	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

// wantWrites checks the writes since the last look, each as ADDRESS=VALUES.
func (b *bank) wantWrites(t testing.TB, want ...string) {
	t.Helper()
	var got []string
	for _, r := range b.take() {
		if !r.Function.IsRead() {
			got = append(got, fmt.Sprintf("%d=%s", r.Address, strings.Trim(fmt.Sprint(r.Data), "[]")))
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("the writes are %q, want %q", got, want)
	}
}

// refuseReads makes a register write-only.
func (b *bank) refuseReads(address uint16) *bank {
	b.locked(func() {
		b.before = func(r wire.Request) error {
			if r.Function.IsRead() && r.Address == address {
				return wire.IllegalAddress
			}
			return nil
		}
	})
	return b
}

func pulsed(t testing.TB, access string, waitS float64) *modbus.Map {
	return zeroBased(t, fmt.Sprintf(`points:
  - name: run
    address: 0
    bit: 0
    settle_s: 9
    set: [{point: word, write: 1}, {wait_s: %[1]g}, {point: word, write: 0}]
    clear: [{point: word, write: 2, wait_s: %[1]g}, {point: word, write: 0}]
  - {name: word, address: 9, type: uint16, access: %[2]s}`, waitS, access))
}

func TestPulse(t *testing.T) {
	b := newBank(t).hold(0, 0).hold(9, 0)
	device := open(t, b.Addr(), pulsed(t, "rw", 0.01))
	write(t, device, "run", 1)
	write(t, device, "run", 0)
	b.wantWrites(t, "9=1", "9=0", "9=2", "9=0")
	if info := device.Points()[0]; info != (site.PointInfo{Name: "run", Writable: true, Max: 1, SettleS: 9, WriteS: 0.01}) {
		t.Errorf("run is %+v", info)
	}
	if err := device.Write(t.Context(), "run", 0.5); !errors.Is(err, site.ErrOutOfRange) {
		t.Error(err)
	}
}

func TestPollsGoOnDuringAPulseAndCancellingEndsIt(t *testing.T) {
	b := newBank(t).hold(0, 0).hold(9, 0)
	raised := make(chan struct{})
	b.locked(func() {
		b.after = func(r wire.Request) {
			if !r.Function.IsRead() && r.Data[0] == 1 {
				close(raised)
			}
		}
	})
	pool := newPool(t, modbus.Options{MayWrite: func() bool { return true }})
	device := must(pool.Device("dev", modbus.Config{URL: "tcp://" + b.Addr(), TimeoutS: patientS}, pulsed(t, "rw", 30)))(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	done := make(chan error)
	go func() { done <- device.Write(ctx, "run", 1) }()
	<-raised
	want(t, poll(t, device), "word", 1)
	b.wantHolding(t, 9, 1)
	cancel()
	if err := <-done; !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
	b.wantWrites(t, "9=1", "9=0")
}

func TestRestartInAPulseLeavesNoCommandStanding(t *testing.T) {
	for _, access := range []string{"rw", "w"} {
		b := newBank(t).hold(0, 0).hold(9, 2) // the last process died while it sent a stop
		var inCommand atomic.Bool
		pool := newPool(t, modbus.Options{MayWrite: inCommand.Load})
		device := must(pool.Device("dev", modbus.Config{URL: "tcp://" + b.Addr(), TimeoutS: patientS}, pulsed(t, access, 0.01)))(t)
		for range 2 { // the second time, another gateway has been in command and died
			inCommand.Store(false)
			poll(t, device)
			b.wantWrites(t)
			inCommand.Store(true)
			poll(t, device)
			poll(t, device)
			b.wantWrites(t, "9=0")
			b.hold(9, 1)
		}
		// A write by hand needs its edge too.
		write(t, open(t, b.Addr(), pulsed(t, access, 0.01)), "run", 1)
		b.wantWrites(t, "9=0", "9=1", "9=0")
	}
}

func TestPulseThatCannotBeEndedIsEndedByALaterPoll(t *testing.T) {
	b := newBank(t).hold(0, 0).hold(9, 0)
	b.locked(func() {
		b.before = func(r wire.Request) error {
			return map[bool]error{true: wire.Busy}[!r.Function.IsRead() && r.Data[0] == 0]
		}
	})
	device := open(t, b.Addr(), pulsed(t, "rw", 0.01))
	wantError(t, device.Write(t.Context(), "run", 1), "a pulse may still stand")
	b.locked(func() { b.before = nil })
	poll(t, device)
	b.wantHolding(t, 9, 0)
}

// Two keys through one register look like a pulse, but repeating the last would start the engine.
func TestKeysAreNeverRepeatedUnasked(t *testing.T) {
	b := newBank(t).hold(0, 0).hold(9, 0)
	m := zeroBased(t, `points:
  - {name: run, address: 0, bit: 0, set: [{point: key, write: 7}, {wait_s: 0.01}, {point: key, write: 8}], clear: [{point: key, write: 9}]}
  - {name: key, address: 9, type: uint16, access: w}`)
	pool := newPool(t, modbus.Options{MayWrite: func() bool { return true }})
	poll(t, must(pool.Device("dev", modbus.Config{URL: "tcp://" + b.Addr(), TimeoutS: patientS}, m))(t))
	b.wantWrites(t)
}

func TestBitsOfAWordThatCannotBeRead(t *testing.T) {
	const points = `points:
  - {name: run, address: 0, bit: 0, set: [{point: start, write: 1}], clear: [{point: stop, write: 1}]}
  - {name: start, address: 9, bit: 0, access: w%[1]s}
  - {name: stop, address: 9, bit: 1, access: w%[1]s}
  - {name: heartbeat, address: 9, bit: 4, access: w%[1]s}`
	for more, b := range map[string]*bank{
		"":                    newBank(t).hold(0, 1).hold(9, 0).refuseReads(9),
		", read_first: false": newBank(t).hold(0, 1).hold(9, 0xFF00),
	} {
		device := open(t, b.Addr(), zeroBased(t, fmt.Sprintf(points, more)))
		write(t, device, "heartbeat", 1) // after a restart, it must not stop the running engine
		write(t, device, "run", 0)
		write(t, device, "heartbeat", 0)
		write(t, device, "run", 1)
		b.wantWrites(t, "9=17", "9=18", "9=2", "9=1")
	}
}

func TestHeartbeatAfterARefusedCommandDoesNotCarryItOut(t *testing.T) {
	b := newBank(t).hold(0, 1).hold(9, 0)
	device := open(t, b.Addr(), zeroBased(t, `points:
  - {name: run, address: 0, bit: 0, set: [{point: start, write: 1}], clear: [{point: stop, write: 1}]}
  - {name: start, address: 9, bit: 0, access: w, read_first: false}
  - {name: stop, address: 9, bit: 1, access: w, read_first: false}
  - {name: heartbeat, address: 9, bit: 4, access: w, read_first: false}`))
	write(t, device, "run", 1)
	b.locked(func() { b.before = func(wire.Request) error { return wire.IllegalValue } })
	if err := device.Write(t.Context(), "run", 0); !errors.Is(err, site.ErrRefused) {
		t.Fatal(err)
	}
	b.locked(func() { b.before = nil })
	write(t, device, "heartbeat", 1)
	b.wantHolding(t, 9, 0x11)
}

func TestHeartbeatKeepsTheRunRequestBesideIt(t *testing.T) {
	const (
		bit     = "{name: run, address: 9, bit: 0, access: w}"
		word    = "set: [{point: word, write: 1}], clear: [{point: word, write: 0}]}, {name: word, address: 9, type: uint16, access: w}"
		state   = ", {name: state, address: 0, type: uint16, enum: {1: starting}}"
		breaker = ", {name: breaker_closed, address: 0, bit: 0}"
	)
	for name, points := range map[string]string{
		"a whole word":                      "{name: run, address: 0, bit: 0, " + word,
		"a whole word with a named bit":     "{name: run, address: 0, bit: 0, " + word + ", {name: request, address: 9, bit: 0, access: w}",
		"a command that only a state shows": "{name: run, " + word + state,
		"a bit that only a state shows":     bit + state,
		"a bit that only a breaker shows":   bit + breaker,
	} {
		t.Run(name, func(t *testing.T) {
			b := newBank(t).hold(0, 1).hold(9, 1).refuseReads(9) // the engine was started before a restart
			device := open(t, b.Addr(), zeroBased(t, "points: ["+points+", {name: heartbeat, address: 9, bit: 4, access: w}]"))
			write(t, device, "heartbeat", 1)
			write(t, device, "heartbeat", 0)
			write(t, device, "run", 0)
			write(t, device, "heartbeat", 1)
			b.wantWrites(t, "9=17", "9=1", "9=0", "9=16")
		})
	}
}

func TestWholeWordReplacesTheBitsThatWereSent(t *testing.T) {
	b := newBank(t).hold(9, 0).refuseReads(9)
	device := open(t, b.Addr(), zeroBased(t, `points:
  - {name: start, address: 9, bit: 0, access: w}
  - {name: word, address: 9, type: uint16, access: w}
  - {name: heartbeat, address: 9, bit: 4, access: w}`))
	write(t, device, "start", 1)
	write(t, device, "word", 2)
	write(t, device, "heartbeat", 1)
	write(t, device, "start", 1)
	write(t, device, "heartbeat", 0)
	b.wantWrites(t, "9=1", "9=2", "9=18", "9=19", "9=3")
}

func TestWatchdogs(t *testing.T) {
	for definition, c := range map[string]struct {
		lo, hi float64
		sent   []string
	}{
		"address: 9, bit: 3, access: rw":                            {0, 1, []string{"9=8"}},
		"address: 9, type: uint16, access: w, min: 60, max: 60":     {60, 60, []string{"9=60"}},
		"set: [{point: reply, copy: alive}]":                        {1, 1, []string{"8=41"}},
		"set: [{point: reply, write: 5}, {point: reply, write: 0}]": {1, 1, []string{"8=0", "8=5", "8=0"}},
	} {
		m := zeroBased(t, "points: [{name: heartbeat, "+definition+"}, {name: alive, address: 0, type: uint16}, {name: reply, address: 8, type: uint16, access: w}]")
		b := newBank(t).hold(0, 41).hold(8, 0, 0)
		device := open(t, b.Addr(), m)
		if info := device.Points()[0]; info.Min != c.lo || info.Max != c.hi {
			t.Errorf("%s: %+v", definition, info)
		}
		write(t, device, "heartbeat", c.hi)
		b.wantWrites(t, c.sent...)

		// The bench's unit counts a heartbeat only if it changes.
		unit := newMachine()
		device = open(t, serve(t, m, unit).Addr(), m)
		write(t, device, "heartbeat", c.lo)
		first := unit.Get("heartbeat").Value
		if write(t, device, "heartbeat", c.hi); unit.Get("heartbeat").Value == first {
			t.Errorf("%s: the bench's unit missed the second beat", definition)
		}
	}
}

func TestSplitSetpointNeverHoldsAWrongValue(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		pair, second := rapid.Bool().Draw(r, "pair"), rapid.IntRange(1, 2).Draw(r, "second")
		access := rapid.SampledFrom([]string{"rw", "w"}).Draw(r, "access")
		split, other := "magnitude: a, direction: b", "enum: {7: 1, 8: -1"+rapid.SampledFrom([]string{"}", ", 9: 0}"}).Draw(r, "stop")
		b := newBank(t).hold(0, 300, 8, 8)
		defer b.Close()
		inForce := func() float64 {
			return float64(b.holding()[0]) / 1000 * map[uint16]float64{7: 1, 8: -1}[b.holding()[second]]
		}
		if pair {
			split, other = "discharge: a, charge: b", "scale: 0.001"
			inForce = func() float64 {
				if b.holding()[0] != 0 && b.holding()[second] != 0 {
					return math.NaN()
				}
				return (float64(b.holding()[0]) - float64(b.holding()[second])) / 1000
			}
			b.hold(0, 0, 300, 300)
		}
		m := zeroBased(t, fmt.Sprintf(`points: [{name: setpoint_mw, split: {%s}}, {name: a, address: 0, type: uint16, scale: 0.001, access: %[2]s},
  {name: b, address: %d, type: uint16, access: %[2]s, %[4]s}]`, split, access, second, other))
		pool := modbus.NewPool(modbus.Options{})
		defer pool.Close()
		device := must(pool.Device("dev", modbus.Config{URL: "tcp://" + b.Addr(), TimeoutS: patientS}, m))(t)
		var held []float64
		b.locked(func() { b.after = func(wire.Request) { held = append(held, inForce()) } })
		old := -0.3
		for _, kW := range rapid.SliceOfN(rapid.IntRange(-3, 3), 1, 5).Draw(r, "kW") {
			value := float64(kW*1100) / 1000
			write(t, device, "setpoint_mw", value)
			if access == "rw" {
				want(t, poll(t, device), "setpoint_mw", value)
			}
			b.locked(func() {
				// Only a device that cannot be read is taken through 0 without a change of sign, and only once.
				mayRest := old*value <= 0 || access == "w" && old == -0.3
				if held[len(held)-1] != value || slices.ContainsFunc(held, func(v float64) bool { return v != old && v != value && (v != 0 || !mayRest) }) {
					r.Errorf("from %v to %v it held %v", old, value, held)
				}
				held, old = nil, value
			})
		}
	})
}

func TestSequenceGoesOnIfALostReplysWriteReadsBack(t *testing.T) {
	b := newBank(t).hold(0, 0, 0)
	proxy := proxyTo(t, b.Addr())
	device := open(t, proxy.Addr(), zeroBased(t, `points:
  - {name: setpoint_mw, address: 0, type: uint16, access: rw, after: [{point: commit, write: 1}]}
  - {name: commit, address: 1, type: uint16, access: w}`))
	proxy.LoseNextWriteReply()
	write(t, device, "setpoint_mw", 5)
	b.wantWrites(t, "0=5", "1=1")

	// Without its commit, a value that reads back is not in effect.
	b.locked(func() {
		b.before = func(r wire.Request) error { return map[uint16]error{1: wire.TargetSilent}[r.Address] }
	})
	if err := device.Write(t.Context(), "setpoint_mw", 6); !errors.Is(err, site.ErrRefused) {
		t.Error(err)
	}
}

func TestOnlyAChangeShowsThatALostStepArrived(t *testing.T) {
	for name, points := range map[string]string{
		"a return code": "{point: status, expect: 1}]}, {name: commit, address: 1, type: uint16, access: w}, {name: status, address: 2, type: uint16}",
		"a read-back":   "{wait_s: 0.01}]}, {name: commit, address: 1, type: uint16, access: rw}",
	} {
		t.Run(name, func(t *testing.T) {
			b := newBank(t).hold(0, 0, 0, 0)
			device := open(t, b.Addr(), zeroBased(t, "points: [{name: setpoint_mw, address: 0, type: uint16, access: rw, after: [{point: commit, write: 1}, "+points+"]"))
			arrives := true
			b.locked(func() {
				b.before = func(r wire.Request) error {
					if r.Function.IsRead() || r.Address != 1 {
						return nil
					}
					if arrives {
						b.holding()[1], b.holding()[2] = 1, 1
					}
					return wire.TargetSilent
				}
			})
			poll(t, device)
			write(t, device, "setpoint_mw", 5)

			// The device still shows the last commit, so nothing tells that this one was lost.
			b.locked(func() { arrives = false })
			if err := device.Write(t.Context(), "setpoint_mw", 6); !errors.Is(err, site.ErrRefused) {
				t.Errorf("a value that was never committed gives %v", err)
			}
		})
	}
}

func TestCommandErrorsNameTheCause(t *testing.T) {
	const others = ", {name: w, address: 5, type: uint16, access: w}, {name: far, address: 7, type: uint16, access: rw}, {name: r, address: 9, type: int16}]"
	for point, cause := range map[string]string{
		"name: run, address: 0, bit: 0, set: [{point: w, write: 1}]":                                "must be able to stop",
		"name: x, address: 0, bit: 0, clear: [{point: w, write: 1}]":                                "set: is missing",
		"name: x, access: rw, set: [{point: w, write: 1}]":                                          "feedback",
		"name: x, address: 0, type: uint16, enum: {1: online}, set: [{point: w, write: 1}]":         "only true and false",
		"name: x, set: [{point: r, write: 1}]":                                                      "r must be writable",
		"name: x, set: [{point: x, write: 1}]":                                                      "x cannot be a step",
		"name: x, set: [{point: w, expect: 1}]":                                                     "w must be readable",
		"name: x, set: [{point: w, write: 70000}]":                                                  "does not fit",
		"name: x, set: [{wait_s: 31}]":                                                              "wait_s",
		"name: x, set: [{point: w, write: 1, with_next: true}]":                                     "with_next",
		"name: x, set: [{point: w, write: 1, with_next: true}, {point: far, write: 1}]":             "neighbouring registers",
		"name: x, set: [{point: w, write: 1, with_next: true}, {point: w, write: 2}]":               "neighbouring registers",
		"name: x, set: [{point: w, write: 1}, {point: w, write: 0}], clear: [{point: w, write: 2}]": "unfinished pulse",
		"name: x, split: {magnitude: w, direction: far}":                                            "needs an enum",
		"name: x, split: {charge: w, magnitude: far}":                                               "not both pairs",
		"name: x, split: {charge: w, discharge: w}":                                                 "two different points",
		"name: x, split: {charge: w, discharge: x}":                                                 "x cannot be a step",
		"name: x, address: 0, split: {charge: w, discharge: far}":                                   "takes the place of address",
		"name: x, access: rw, split: {charge: w, discharge: far}":                                   "a part cannot be read",
	} {
		_, err := loadMap(t, "version: 1\naddressing: zero-based\npoints: [{"+point+"}"+others)
		wantError(t, err, "map.yaml:", cause)
	}
}

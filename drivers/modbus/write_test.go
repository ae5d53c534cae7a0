package modbus_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"

	"nadir/drivers/modbus"
	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

func TestWriteFunctionIsStatedPerMap(t *testing.T) {
	const points = `points:
  - {name: short, address: 0, type: int16, access: rw}
  - {name: long, address: 1, type: int32, access: rw}
  - {name: relay, address: 0, table: coil, access: rw}`
	for only, functions := range map[int]string{0: "6 16 5 ", 6: "6 6 6 5 ", 16: "16 16 15 "} {
		m := zeroBased(t, fmt.Sprintf("write_function: %d\n%s", only, points))
		b, values := newBank(t).hold(0, 0, 0, 0).fill(wire.ReadCoils, 0, 0), newStore()
		for _, address := range []string{b.Addr(), serve(t, m, values).Addr()} {
			device := open(t, address, m)
			write(t, device, "short", 7)
			write(t, device, "long", 0x10002)
			write(t, device, "relay", 1)
		}
		got := ""
		for _, r := range b.take() {
			got += fmt.Sprintf("%d ", uint8(r.Function))
		}
		b.wantHolding(t, 0, 7, 1, 2)
		if got != functions || values.Get("long").Value != 0x10002 || len(values.sets) != 3 {
			t.Errorf("write_function %d: functions %s, served %v through %v", only, got, values.values, values.sets)
		}
	}
	strict := serve(t, zeroBased(t, "write_function: 16\n"+points), newStore())
	wantError(t, open(t, strict.Addr(), zeroBased(t, points)).Write(t.Context(), "short", 1), "refused", "another write function")
}

const selectThenCommit = `points:
  - name: limit
    address: 1
    type: uint16
    access: rw
    before: [{point: select, write: 7}]
    after: [{point: commit, write: 1}, {point: done, expect: 1, timeout_s: %v}]
  - {name: select, address: 0, type: uint16, access: w}
  - {name: commit, address: 2, type: uint16, access: w}
  - {name: done, address: 3, type: uint16}`

func TestSelectThenCommit(t *testing.T) {
	b := newBank(t).hold(0, 0, 0, 0, 0)
	b.locked(func() { b.after = func(r wire.Request) { b.holding()[3] = r.Address / 3 } }) // done from the second look
	device := open(t, b.Addr(), zeroBased(t, fmt.Sprintf(selectThenCommit, patientS)))
	write(t, device, "limit", 42)
	b.wantRequests(t, "write holding 0", "write holding 1", "write holding 2", "read holding 3", "read holding 3")
	b.wantHolding(t, 0, 7, 42, 1)

	b.locked(func() { delete(b.holding(), 1) })
	if err := device.Write(t.Context(), "limit", 43); !errors.Is(err, site.ErrRefused) {
		t.Error(err)
	}
	b.wantRequests(t, "write holding 0", "write holding 1") // and no commit
}

func TestCommitThatIsNeverConfirmed(t *testing.T) {
	device := open(t, newBank(t).hold(0, 0, 0, 0, 0).Addr(), zeroBased(t, fmt.Sprintf(selectThenCommit, 0.01)))
	wantError(t, device.Write(t.Context(), "limit", 42), "done is 0, not 1")
}

func TestBitsOfOneRegisterDoNotUndoEachOther(t *testing.T) {
	m := &modbus.Map{Version: 1, Addressing: modbus.ZeroBased}
	for bit := range 8 {
		m.Points = append(m.Points, modbus.Point{Name: site.Point(fmt.Sprint(bit)), Address: "0", Bit: &bit, Access: modbus.ReadWrite})
	}
	b := newBank(t).hold(0, 0xA500)
	device := open(t, b.Addr(), m)
	var writers sync.WaitGroup
	for _, p := range m.Points {
		writers.Go(func() {
			if err := device.Write(t.Context(), p.Name, 1); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	b.wantHolding(t, 0, 0xA5FF)
}

func TestCommandAndFeedbackAtDifferentAddresses(t *testing.T) {
	m := zeroBased(t, "points: [{name: run, table: input, address: 5, bit: 2, access: rw, write_table: coil, write_address: 9}]")
	b := newBank(t).fill(wire.ReadInput, 5, 4).fill(wire.ReadCoils, 9, 0)
	for _, address := range []string{b.Addr(), serve(t, m, newStore()).Addr()} {
		device := open(t, address, m)
		write(t, device, "run", 1)
		want(t, poll(t, device), "run", 1)
	}
	b.wantRequests(t, "write coil 9", "read input 5")
}

func TestDroopWithAnEnableFlag(t *testing.T) {
	m := zeroBased(t, `points:
  - {name: droop_pct, address: 0, type: uint16, access: rw, enabled_by: [droop_on]}
  - {name: droop_on, address: 1, type: bool, access: rw}
  - {name: limit, address: 2, type: uint16, enabled_by: [droop_on]}`)
	b := newBank(t).hold(0, 9, 0, 3)
	device := open(t, b.Addr(), m)
	readings, err := device.Poll(t.Context())
	want(t, readings, "droop_pct", site.NoDroop())
	wantError(t, err, "limit: not in effect")
	write(t, device, "droop_pct", 4)
	want(t, poll(t, device), "droop_pct", 4)
	write(t, device, "droop_pct", site.NoDroop())
	b.wantHolding(t, 0, 4, 0)
}

func TestWriteAllJoinsAdjacentRegisters(t *testing.T) {
	b := newBank(t).hold(12, 0, 0, 0, 0, 0, 0)
	device := open(t, b.Addr(), builtin(t, "governor"))
	values := map[site.Point]float64{"heartbeat": 9, "setpoint_mw": 70, "droop_pct": 4, "run": 1}
	if err := device.WriteAll(t.Context(), values); err != nil {
		t.Fatal(err)
	}
	b.wantRequests(t, "write holding 12..15", "write holding 17")
	b.wantHolding(t, 12, 1, 400, 1, 4464, 0, 9)
	values["heartbeat"] = -1
	if err := device.WriteAll(t.Context(), values); !errors.Is(err, site.ErrOutOfRange) {
		t.Error(err)
	}
	b.wantRequests(t)
}

func TestReadOnlyDeviceIsNeverWritten(t *testing.T) {
	b := newBank(t)
	device := openWith(t, modbus.Config{URL: "tcp://" + b.Addr(), ReadOnly: true}, builtin(t, "governor"))
	for _, info := range device.Points() {
		one, all := device.Write(t.Context(), info.Name, 1), device.WriteAll(t.Context(), map[site.Point]float64{info.Name: 1})
		if info.Writable || !errors.Is(one, site.ErrReadOnly) || !errors.Is(all, site.ErrReadOnly) {
			t.Errorf("%+v: %v, %v", info, one, all)
		}
	}
	b.wantRequests(t)
}

// The gateway refreshes such a point; the driver must state the time and never hide a revert behind a cache.
func TestRevertAndFrozenCounterShowAsTheyAre(t *testing.T) {
	m := zeroBased(t, "points: [{name: cap, address: 0, type: uint16, access: rw, revert_after_s: 30}, {name: alive, address: 1, type: uint16}]")
	b := newBank(t).hold(0, 0, 7)
	device := open(t, b.Addr(), m)
	if got := device.Points()[0].RevertAfterS; got != 30 {
		t.Errorf("reverts after %v s", got)
	}
	write(t, device, "cap", 5)
	want(t, poll(t, device), "cap", 5)
	b.hold(0, 100)
	if got := must(device.Read(t.Context(), "cap"))(t); got.Value != 100 {
		t.Errorf("read %v after the revert", got)
	}
	want(t, poll(t, device), "alive", 7)
}

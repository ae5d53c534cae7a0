package modbus_test

import (
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"nadir/drivers/modbus/internal/wire"
)

// bank is a device of bare registers, which knows nothing of maps. It refuses any address that it lacks.
type bank struct {
	*wire.Server
	mu       sync.Mutex
	cells    map[wire.Function]map[int]uint16
	requests []wire.Request
	// before and after run around each request, with the bank locked.
	before func(wire.Request) error
	after  func(wire.Request)
}

func loopback(t testing.TB) net.Listener { return must(net.Listen("tcp", "127.0.0.1:0"))(t) }

func newBank(t testing.TB) *bank { return bankOn(t, loopback(t)) }

func bankOn(t testing.TB, listener net.Listener) *bank {
	b := &bank{cells: map[wire.Function]map[int]uint16{
		wire.ReadCoils: {}, wire.ReadDiscrete: {}, wire.ReadHolding: {}, wire.ReadInput: {},
	}}
	b.Server = wire.Serve(listener, b.handle)
	t.Cleanup(func() { b.Close() })
	return b
}

func (b *bank) handle(r wire.Request) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	logged := r
	logged.Data = slices.Clone(r.Data)
	b.requests = append(b.requests, logged)
	if b.before != nil {
		if err := b.before(r); err != nil {
			return err
		}
	}
	cells := b.cells[r.Function]
	switch r.Function {
	case wire.WriteCoil, wire.WriteCoils:
		cells = b.cells[wire.ReadCoils]
	case wire.WriteRegister, wire.WriteRegisters:
		cells = b.cells[wire.ReadHolding]
	}
	for i := range r.Data {
		if _, ok := cells[int(r.Address)+i]; !ok {
			return wire.IllegalAddress
		}
	}
	for i := range r.Data {
		if r.Function.IsRead() {
			r.Data[i] = cells[int(r.Address)+i]
		} else {
			cells[int(r.Address)+i] = r.Data[i]
		}
	}
	if b.after != nil {
		b.after(r)
	}
	return nil
}

func (b *bank) locked(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

// holding is for hooks, which run with the bank locked.
func (b *bank) holding() map[int]uint16 { return b.cells[wire.ReadHolding] }

func (b *bank) fill(table wire.Function, address int, words ...uint16) *bank {
	b.locked(func() {
		for i, w := range words {
			b.cells[table][address+i] = w
		}
	})
	return b
}

func (b *bank) hold(address int, words ...uint16) *bank {
	return b.fill(wire.ReadHolding, address, words...)
}

func (b *bank) wantHolding(t testing.TB, address int, words ...uint16) {
	t.Helper()
	got := make([]uint16, len(words))
	b.locked(func() {
		for i := range got {
			got[i] = b.holding()[address+i]
		}
	})
	if !slices.Equal(got, words) {
		t.Errorf("holding %d is %04X, want %04X", address, got, words)
	}
}

// take returns the requests since it was last called.
func (b *bank) take() (requests []wire.Request) {
	b.locked(func() { requests, b.requests = b.requests, nil })
	return requests
}

func (b *bank) wantRequests(t testing.TB, want ...string) {
	t.Helper()
	var got []string
	for _, r := range b.take() {
		got = append(got, r.String())
	}
	if !slices.Equal(got, want) {
		t.Errorf("requests are %q, want %q", got, want)
	}
}

// clock is a simulated time for modbus.Options.Now.
type clock struct{ elapsed atomic.Int64 }

func (c *clock) now() time.Time {
	return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(c.elapsed.Load()))
}

func (c *clock) advance(d time.Duration) { c.elapsed.Add(int64(d)) }

func neg(v int16) uint16 { return uint16(v) }

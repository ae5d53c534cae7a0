package modbus_test

import (
	"errors"
	"fmt"
	"net"
	"testing"

	library "github.com/simonvetter/modbus"

	"nadir/site"
)

func libraryClient(t testing.TB, address string) *library.ModbusClient {
	client := must(library.NewClient(&library.ClientConfiguration{URL: "tcp://" + address, Timeout: site.Seconds(patientS)}))(t)
	if err := client.Open(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close() })
	return client
}

func TestServerAsAnotherClientSeesIt(t *testing.T) {
	values := newStore()
	values.values = map[site.Point]float64{
		"power_mw": 1e9, "frequency_hz": 49.987, "state": 2, "breaker_closed": 1, "remote": 1, "alive": 65536,
		"max_mw": -0.001, "run": 1, "droop_pct": 4, "setpoint_mw": 10,
	}
	client := libraryClient(t, serve(t, builtin(t, "governor"), values).Addr())
	got := must(client.ReadRegisters(0, 18, library.HOLDING_REGISTER))(t)
	// Power saturates, alive wraps, and in_fallback and heartbeat are not available.
	const wanted = "[7FFF FFFF 0000 C343 0002 0001 0001 0001 FFFF 0000 FFFF FFFF 0001 0190 0000 2710 0000 FFFF]"
	if fmt.Sprintf("%04X", got) != wanted {
		t.Errorf("served %04X", got)
	}
	if half := must(client.ReadRegister(15, library.HOLDING_REGISTER))(t); half != 10000 {
		t.Errorf("the setpoint's low word is %d", half)
	}
	second := func(_ []uint16, err error) error { return err }
	for i, c := range []struct{ got, want error }{
		{second(client.ReadRegisters(17, 2, library.HOLDING_REGISTER)), library.ErrIllegalDataAddress},
		{second(client.ReadRegisters(0, 1, library.INPUT_REGISTER)), library.ErrIllegalDataAddress},
		{client.WriteRegister(4, 0), library.ErrIllegalDataAddress},                   // read-only
		{client.WriteRegister(14, 0), library.ErrIllegalDataAddress},                  // half a value
		{client.WriteRegisters(14, []uint16{0, 1, 0}), library.ErrIllegalDataAddress}, // into a gap
		{client.WriteRegisters(12, []uint16{0, 0}), library.ErrIllegalDataValue},      // run is fine, but a droop of 0 is not
	} {
		if !errors.Is(c.got, c.want) {
			t.Errorf("case %d: %v, want %v", i, c.got, c.want)
		}
	}
	if err := client.WriteRegisters(12, []uint16{0, 525, 0xFFFF, 0xFC18}); err != nil {
		t.Fatal(err)
	}
	values.mu.Lock()
	if fmt.Sprint(values.sets) != "[run droop_pct setpoint_mw]" || values.values["droop_pct"] != 5.25 || values.values["setpoint_mw"] != -1 {
		t.Errorf("set %v to %v", values.sets, values.values)
	}
	values.local = true
	values.mu.Unlock()
	if err := client.WriteRegister(12, 1); !errors.Is(err, library.ErrServerDeviceFailure) {
		t.Errorf("in local mode: %v", err)
	}
	if err := errors.Join(client.SetUnitId(2), client.WriteRegister(12, 1)); !errors.Is(err, library.ErrGWTargetFailedToRespond) {
		t.Errorf("another unit: %v", err)
	}
}

func TestServedBitWithoutAValueIsBadAlone(t *testing.T) {
	m := zeroBased(t, "points: [{name: a, table: discrete, address: 0}, {name: b, table: discrete, address: 1}]")
	values := newStore()
	values.put("b", 1)
	readings, _ := open(t, serve(t, m, values).Addr(), m).Poll(t.Context())
	want(t, readings, "b", 1)
	if readings["a"].Quality != site.Bad {
		t.Errorf("a is %+v", readings["a"])
	}
}

func TestIdleClientsCannotLockTheServerUp(t *testing.T) {
	m, values := zeroBased(t, twins), newStore()
	server := serve(t, m, values)
	var first net.Conn
	for i := range 70 {
		conn := must(net.Dial("tcp", server.Addr()))(t)
		t.Cleanup(func() { conn.Close() })
		if i == 0 {
			first = conn
		}
	}
	write(t, open(t, server.Addr(), m), "a", 1)
	if _, err := first.Read(make([]byte, 1)); err == nil {
		t.Error("the oldest client was kept")
	}
}

package modbus_test

import (
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"nadir/drivers/modbus"
	"nadir/internal/testkit/peer"
)

// oddDevice answers each request with what reply makes of it.
func oddDevice(t *testing.T, reply func(request []byte, sinceConnect time.Duration) []byte) string {
	listener := loopback(t)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go answerWith(conn, reply)
		}
	}()
	return listener.Addr().String()
}

func answerWith(conn io.ReadWriteCloser, reply func([]byte, time.Duration) []byte) {
	defer conn.Close()
	for connected, request := time.Now(), make([]byte, 64); ; {
		n, err := conn.Read(request)
		if err != nil {
			return
		}
		_, _ = conn.Write(reply(slices.Clone(request[:n]), time.Since(connected)))
	}
}

func tcpReply(request []byte) []byte { return append(request[:4], 0, 5, 1, 3, 2, 0, 111) }

func TestOddRepliesNameTheirWorkaround(t *testing.T) {
	t.Parallel()
	rtuReply := []byte{1, 3, 2, 0, 111, 0xf8, 0x68}
	change := func(at int, to byte) func([]byte) []byte {
		return func(request []byte) []byte { reply := tcpReply(request); reply[at] = to; return reply }
	}
	for _, c := range []struct {
		scheme, says string
		reply        func(request []byte) []byte
		mend         modbus.Workarounds
	}{
		{"tcp", "00 63 00 00 00 05 01 03 02 00 6F came and was set aside, as its transaction id is 99|ignore_transaction_id", change(1, 99), modbus.Workarounds{IgnoreTransactionID: true}},
		{"tcp", "from unit 7, not 1|ignore_unit_id", change(6, 7), modbus.Workarounds{IgnoreUnitID: true}},
		{"tcp", "00 0B 01 03 02 00 6F|ignore_length", change(5, 11), modbus.Workarounds{IgnoreLength: true}},
		{"tcp", "ignore_length", change(5, 3), modbus.Workarounds{IgnoreLength: true}},
		{"tcp", "01 03 02 00 6F F8 68|use an rtu+tcp:// URL", func([]byte) []byte { return rtuReply }, modbus.Workarounds{}},
		{"rtu+tcp", "request itself|local_echo", func(request []byte) []byte { return append(request, rtuReply...) }, modbus.Workarounds{LocalEcho: true}},
		{"rtu+tcp", "swapped_checksum", func([]byte) []byte { return []byte{1, 3, 2, 0, 111, 0x68, 0xf8} }, modbus.Workarounds{SwappedChecksum: true}},
	} {
		t.Run(c.says, func(t *testing.T) {
			t.Parallel()
			url := c.scheme + "://" + oddDevice(t, func(request []byte, _ time.Duration) []byte { return c.reply(request) })
			_, err := openWith(t, modbus.Config{URL: url, Unit: 1, TimeoutS: 2}, zeroBased(t, twins)).Read(t.Context(), "a")
			wantError(t, err, strings.Split(c.says, "|")...)
			if c.mend != (modbus.Workarounds{}) {
				want(t, poll(t, openWith(t, modbus.Config{URL: url, Unit: 1, TimeoutS: patientS, Workarounds: c.mend}, zeroBased(t, twins))), "b", 111)
			}
		})
	}
}

func TestWriteThatIsNotEchoed(t *testing.T) {
	config := modbus.Config{TimeoutS: patientS, URL: "tcp://" + oddDevice(t, func(request []byte, _ time.Duration) []byte { return append(request[:10], 0, 0) })}
	wantError(t, openWith(t, config, zeroBased(t, twins)).Write(t.Context(), "a", 5), "ignore_write_echo", "may have taken")
	config.Workarounds.IgnoreWriteEcho = true
	write(t, openWith(t, config, zeroBased(t, twins)), "a", 5)
}

func TestStrayByteBeforeASerialReply(t *testing.T) {
	for _, stray := range [][]byte{{0}, {0xFF}, {0, 0}} {
		master, path := openPTY(t)
		go answerWith(master, func(request []byte, _ time.Duration) []byte {
			return slices.Concat(stray, rtuReplies[string(request)], stray)
		})
		want(t, poll(t, openWith(t, modbus.Config{URL: "rtu://" + path, Unit: 1, TimeoutS: patientS}, zeroBased(t, twins))), "b", 222)
	}
}

func TestDeviceThatIgnoresRequestsJustAfterConnecting(t *testing.T) {
	peer.Slow(t)
	t.Parallel()
	const deafFor = 100 * time.Millisecond
	config := modbus.Config{TimeoutS: 2, URL: "tcp://" + oddDevice(t, func(request []byte, sinceConnect time.Duration) []byte {
		return map[bool][]byte{true: tcpReply(request)}[sinceConnect > deafFor]
	})}
	// Even without the workaround, the second request goes on the same connection, and is heard.
	device := openWith(t, config, zeroBased(t, twins))
	if _, err := device.Poll(t.Context()); err != nil {
		wantError(t, err, "pause_after_connect_s")
	}
	want(t, poll(t, device), "a", 111)

	config.Workarounds.PauseAfterConnectS = 1.5
	want(t, poll(t, openWith(t, config, zeroBased(t, twins))), "a", 111)
}

func TestOneRequestForEachPointAndEachConnection(t *testing.T) {
	b := newBank(t).hold(0, 1, 2)
	proxy := proxyTo(t, b.Addr())
	config := modbus.Config{URL: "tcp://" + proxy.Addr(), TimeoutS: patientS, Workarounds: modbus.Workarounds{OneRequestPerPoint: true, CloseAfterRequest: true}}
	poll(t, openWith(t, config, zeroBased(t, "points: [{name: a, address: 0, bit: 0}, {name: b, address: 0, bit: 1}, {name: c, address: 1, type: uint16}]")))
	b.wantRequests(t, "read holding 0", "read holding 1")
	if n := proxy.Counts().Connections; n != 2 {
		t.Errorf("%d connections", n)
	}
}

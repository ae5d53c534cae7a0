package cotp

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"nadir/drivers/iec61850/internal/ber"
)

func reading(r io.Reader) *Conn {
	return newConn(struct {
		io.Reader
		io.Writer
	}{r, io.Discard})
}

// The property tests are seeded, unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestSegmentsJoinHoweverTheyArrive(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var wire bytes.Buffer
		sender := &Conn{out: &wire, sizeLog: rapid.ByteRange(leastSizeLog, 9).Draw(t, "size")}
		messages := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 120, 600), 2, 2).Draw(t, "messages")
		for _, m := range messages {
			if err := sender.Send(m); err != nil {
				t.Fatal(err)
			}
		}
		if first := int(wire.Bytes()[2])<<8 | int(wire.Bytes()[3]); first-tpktHeader > 1<<sender.sizeLog {
			t.Fatalf("a segment of %d bytes", first)
		}
		receiver := reading(iotest.OneByteReader(&wire))
		for _, want := range messages {
			if got, err := receiver.Receive(); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("got % x, %v", got, err)
			}
		}
	})
}

func TestLimits(t *testing.T) {
	for name, wire := range map[string]string{
		"another protocol":  "HTTP/1.1 400 Bad Request\r\n",
		"too large":         strings.Repeat("\x03\x00\x80\x00\x02\xF0\x00"+string(make([]byte, 0x8000-7)), 3),
		"endless and empty": strings.Repeat("\x03\x00\x00\x07\x02\xF0\x00", maxSegments+1),
		"a long header":     "\x03\x00\x00\x07\x09\xF0\x80",
	} {
		if _, err := reading(strings.NewReader(wire)).Receive(); !errors.Is(err, ber.ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

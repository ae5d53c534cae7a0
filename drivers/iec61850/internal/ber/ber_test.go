package ber

import (
	"bytes"
	"encoding/asn1"
	"errors"
	"flag"
	"testing"

	"pgregory.net/rapid"
)

// The property tests are seeded, unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestAgreesWithTheStandardLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.Int64().Draw(t, "integer")
		want, _ := asn1.Marshal(v)
		if back, err := DigInt(want, Integer); !bytes.Equal(Int(Integer, v), want) || back != v || err != nil {
			t.Fatalf("%d is % x, and comes back as %d, %v", v, Int(Integer, v), back, err)
		}
		body := bytes.Repeat([]byte{7}, rapid.SampledFrom([]int{0, 127, 128, 255, 256, 65535, 65536}).Draw(t, "size"))
		want, _ = asn1.Marshal(body)
		if back, _ := Find(want, 4); !bytes.Equal(New(4, body), want) || !bytes.Equal(back, body) {
			t.Fatalf("a string of %d bytes", len(body))
		}
	})
}

func TestIndefiniteLengthsAndLongTags(t *testing.T) {
	if v, err := DigInt([]byte("\x30\x80\xBF\x48\x80\x02\x01\x05\x00\x00\x00\x00"), Sequence, 0xBF48, Integer); v != 5 || err != nil {
		t.Errorf("got %d, %v", v, err)
	}
}

func TestMalformed(t *testing.T) {
	for _, b := range []string{
		"", "\x02", "\x02\x02\x01", "\x04\x84\xFF\xFF\xFF\xFF", "\x04\x85\x00\x00\x00\x00\x00", "\x04\x80\x00\x00", "\x30\x80\x02\x01\x05",
		"\x1F\x81\x81\x81\x81\x01\x00", "\x1F\x01", string(bytes.Repeat([]byte("\x30\x80"), 40)) + string(make([]byte, 80)),
	} {
		if _, _, err := Next([]byte(b)); !errors.Is(err, ErrMalformed) {
			t.Errorf("% x: %v", b, err)
		}
	}
}

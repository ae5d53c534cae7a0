package acsi

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

func TestQuality(t *testing.T) {
	// The bytes are as on the wire, where the first bit is the highest.
	for wire, want := range map[string]site.Quality{
		"\x00\x00": site.Good, "\x00\x20": site.Good, // substituted
		"\x40\x00": site.Bad, "\x80\x00": site.Bad, "\xC0\x00": site.Bad, "\xC3\x00": site.Bad, "\x00\x10": site.Bad, // the last is test
		"\xC1\x00": site.Stale, "\x00\x08": site.Stale, // old data, operator blocked
	} {
		q := Quality(mms.Data{Kind: mms.BitString, Int: QualityBits, Bytes: []byte(wire)}.Mask())
		if q.Site() != want {
			t.Errorf("% x (%v) is %v, want %v", wire, q, q.Site(), want)
		}
	}
}

func TestDoublePoint(t *testing.T) {
	for wire, want := range map[byte]float64{0x40: 0, 0x80: 1, 0x00: -1, 0xC0: -1} {
		got, ok := Number(mms.Data{Kind: mms.BitString, Int: 2, Bytes: []byte{wire}})
		if ok != (want >= 0) || ok && got != want {
			t.Errorf("%02x gives %g, %v", wire, got, ok)
		}
	}
}

func TestTerminationOfAnotherOperationIsIgnored(t *testing.T) {
	object := mms.Name{Domain: "LD", Item: "CSWI1$CO$Pos"}
	op := &operation{object: object, number: 8, numberAt: 0, ended: make(chan error, 1)}
	failure := func(object mms.Name, number int64) mms.Information {
		return mms.Information{
			Access: mms.Access{Variables: []mms.Name{{Item: LastApplError}, object.Child("Oper")}},
			Values: []mms.Data{
				mms.Struct(mms.String(object.Child("Oper").String()), mms.Int(0), mms.Struct(), mms.Uint(number), mms.Int(11)), mms.Struct(mms.Uint(number)),
			},
		}
	}
	op.note(failure(object, 7))
	op.note(failure(mms.Name{Domain: "LD", Item: "CSWI1$CO$PosA"}, 8))
	if len(op.ended) != 0 {
		t.Fatal("ended by another's termination")
	}
	op.note(failure(object, 8))
	if err := <-op.ended; err == nil || err.Error() != "refused by the device: blocked-by-synchrocheck" {
		t.Errorf("ended with %v", err)
	}
}

func FuzzReport(f *testing.F) {
	f.Add(Report{
		ID: "id", Fields: 0x3FE, Time: time.Now(), EntryID: []byte{1}, Size: 9, MoreSegments: true,
		Entries: []Entry{{0, "a", mms.Bool(true), DataChange}, {8, "b", mms.Struct(mms.Float32(1)), Integrity}},
	}.Encode())
	parse := func(b []byte) (Report, error) {
		pdu, _ := mms.ParsePDU(b)
		info, _ := mms.ParseInformation(pdu.Service.Body)
		(&operation{ended: make(chan error, 1)}).note(info)
		return ParseReport(info.Values)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		r, err := parse(b)
		if err != nil {
			return
		}
		for _, e := range r.Entries {
			Number(e.Value)
		}
		if again, err := parse(r.Encode()); r.Sequence >= 0 && (err != nil || len(again.Entries) != len(r.Entries) || !cmp.Equal(again.EntryID, r.EntryID)) {
			t.Errorf("%+v comes back as %+v, %v", r, again, err)
		}
	})
}

package mms

import (
	"bytes"
	"context"
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"nadir/drivers/iec61850/internal/ber"
	"nadir/drivers/iec61850/internal/iso"
)

func everyKind() []Data {
	now := time.Date(2026, 3, 1, 12, 0, 0, 123e6, time.UTC)
	return []Data{
		Bool(true), Int(-129), Uint(1 << 31), Float32(238.5), {Kind: Float, Int: 64, Float: 0.1}, Bits(13, 0x841), String("text"),
		OctetString([]byte{1}), Timestamp(now), EntryTime(now), Struct(Struct(Int(1)), Data{Kind: Array}), Failed(NonExistent),
	}
}

func TestTimesKeepTheirMilliseconds(t *testing.T) {
	for ms := range 1000 {
		want := time.Date(2040, 2, 29, 23, 59, 59, ms*1e6, time.UTC)
		for _, d := range []Data{Timestamp(want), EntryTime(want)} {
			if got, trusted := d.Time(); !got.Equal(want) || !trusted {
				t.Fatalf("%v comes back as %v", want, got)
			}
		}
	}
	failed := Timestamp(time.Now())
	failed.Bytes[7] |= clockUnsynchronous
	if _, trusted := failed.Time(); trusted {
		t.Error("a clock that is not synchronised is trusted")
	}
}

func TestNestingIsLimited(t *testing.T) {
	value, kind := Int(1), Type{Kind: Boolean}
	for range ber.MaxDepth + 1 {
		value, kind = Struct(value), Type{Kind: Structure, Fields: []Type{kind}}
	}
	_, valueErr := ParseList(value.Append(nil))
	_, typeErr := parseType(ber.New(0xA2, kind.encode()), 0xA2, 0)
	if !errors.Is(valueErr, ber.ErrMalformed) || !errors.Is(typeErr, ber.ErrMalformed) {
		t.Errorf("got %v and %v", valueErr, typeErr)
	}
}

// scripted returns a client whose device answers each request with what reply returns.
func scripted(t *testing.T, reply func(id int64, r Request) [][]byte) *Client {
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		conn, err := iso.Accept(far, "", func(initiate []byte) ([]byte, error) {
			response, _, err := AnswerInitiate(initiate)
			return response, err
		})
		for err == nil {
			var message []byte
			message, err = conn.Receive()
			if pdu, _ := ParsePDU(message); pdu.Tag == TagRequest {
				r, _ := ParseRequest(pdu.Service)
				for _, out := range reply(pdu.ID, r) {
					err = conn.Send(out)
				}
			}
		}
	}()
	c, err := Associate(t.Context(), near, Options{Address: iso.DefaultAddress(), Timeout: time.Second})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func answer(id int64, values ...Data) []byte {
	return Confirmed(TagResponse, id, ber.New(ber.Tag(Read), AppendList(nil, 0xA1, values)))
}

func TestLateReplyIsNotTakenForTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		c := scripted(t, func(id int64, _ Request) [][]byte {
			if id == 1 {
				cancel()
				return nil
			}
			return [][]byte{answer(1, Int(111)), answer(id, Int(222))}
		})
		if _, err := c.Get(ctx, Name{"LD", "a"}); !errors.Is(err, context.Canceled) {
			t.Errorf("first: %v", err)
		}
		if got, err := c.Get(t.Context(), Name{"LD", "b"}); got.Int != 222 || err != nil {
			t.Errorf("second: %d, %v", got.Int, err)
		}
	})
}

func TestWhatEndsAnAssociation(t *testing.T) {
	for name, c := range map[string]struct {
		replies [][]byte
		ends    bool
	}{
		"silence":         {nil, true},
		"too many values": {[][]byte{answer(1, Int(1), Int(2))}, true},
		"another service": {[][]byte{Confirmed(TagResponse, 1, WriteResponse([]error{nil}))}, true},
		"a broken PDU":    {[][]byte{{0xA1, 0x7F}}, true},
		"a refusal":       {[][]byte{Refusal(1, ErrDenied)}, false},
		"a reject":        {[][]byte{Refusal(1, ErrUnsupported)}, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			client := scripted(t, func(int64, Request) [][]byte { return c.replies })
			if _, err := client.Get(t.Context(), Name{"LD", "a"}); err == nil || (client.Err() != nil) != c.ends {
				t.Errorf("%s: the read gives %v, and the association %v", name, err, client.Err())
			}
		})
	}
}

func TestEndlessListing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := scripted(t, func(id int64, _ Request) [][]byte {
			return [][]byte{Confirmed(TagResponse, id, NameListResponse([]string{"a", string(make([]byte, 300))}, minPDU))}
		})
		if _, err := c.Names(t.Context(), Variables, "LD"); err == nil {
			t.Error("no error")
		}
	})
}

func FuzzPDU(f *testing.F) {
	names := Access{Variables: []Name{{"LD", "LLN0$ST"}, {"", "@own"}}}
	f.Add(answer(1, everyKind()...))
	f.Add(Information{names, everyKind()}.Encode())
	f.Add(Refusal(2, ErrDenied))
	f.Add(Confirmed(TagRequest, 3, NewQuery(names.Variables...).service))
	f.Add(Confirmed(TagResponse, 4, ListResponse(true, names.Variables)))
	f.Add(Confirmed(TagResponse, 5, TypeResponse(Type{Kind: Structure, Fields: []Type{
		{Name: "f", Kind: Float, Size: 32}, {Name: "a", Kind: Array, Size: 2, Fields: []Type{{Kind: BitString, Size: -13}}},
	}})))
	f.Add(initiate(tagInitiateRequest, MaxPDU, 1, 5))
	f.Fuzz(func(t *testing.T, b []byte) {
		Describe(b)
		_, _, _ = AnswerInitiate(b)
		pdu, _ := ParsePDU(b)
		response, err := ParseResponse(pdu.Service)
		if err != nil {
			response = Response{}
		}
		response.Type.Holds(response.Type.Zero())
		info, _ := ParseInformation(pdu.Service.Body)
		for _, d := range append(response.Values, info.Values...) {
			d.Mask()
			d.Time()
			if d.Kind == 0 {
				continue // the mark of a write that succeeded
			}
			encoded := d.Append(nil)
			if again, err := ParseList(encoded); err != nil || !bytes.Equal(again[0].Append(nil), encoded) {
				t.Errorf("% x does not survive encoding: %v", encoded, err)
			}
		}
	})
}

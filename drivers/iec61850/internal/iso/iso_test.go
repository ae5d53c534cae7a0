package iso

import (
	"bytes"
	"io"
	"strings"
	"testing"
)

type halves struct {
	io.Reader
	io.Writer
}

const confirm = "\x03\x00\x00\x0E\x09\xD0\x00\x01\x00\x01\x00\xC0\x01\x0D"

func echo(initiate []byte) ([]byte, error) { return initiate, nil }

// conversation returns what each side sends in an association with one PDU and a release.
func conversation(t testing.TB, pdu []byte) (calling, called []byte) {
	var request, response bytes.Buffer
	address := DefaultAddress()
	address.Password = "sesame"
	_, _, _ = Associate(halves{strings.NewReader(confirm), &request}, address, pdu)
	calling = bytes.Clone(request.Bytes())
	conn, err := Accept(halves{&request, &response}, address.Password, echo)
	if err != nil || conn.Send(pdu) != nil || conn.ConfirmRelease() != nil {
		t.Fatal(err)
	}
	return calling, response.Bytes()
}

func TestLongFormOfSessionLengths(t *testing.T) {
	pdu := bytes.Repeat([]byte{0x55}, 300)
	_, called := conversation(t, pdu)
	conn, response, err := Associate(halves{bytes.NewReader(called), io.Discard}, DefaultAddress(), nil)
	if err != nil || !bytes.Equal(response, pdu) {
		t.Fatalf("% x, %v", response, err)
	}
	if got, err := conn.Receive(); err != nil || !bytes.Equal(got, pdu) {
		t.Errorf("% x, %v", got, err)
	}
}

// FuzzAssociation plays a stream to both roles, through every layer below MMS.
func FuzzAssociation(f *testing.F) {
	calling, called := conversation(f, []byte{0x8B, 0})
	f.Add(calling)
	f.Add(called)
	f.Fuzz(func(t *testing.T, stream []byte) {
		conn, err := Accept(halves{bytes.NewReader(stream), io.Discard}, "sesame", echo)
		if err == nil && !bytes.Contains(stream, []byte("s")) {
			t.Error("accepted without the password")
		}
		if err != nil {
			conn, _, err = Associate(halves{bytes.NewReader(stream), io.Discard}, DefaultAddress(), nil)
		}
		for err == nil {
			_, err = conn.Receive()
		}
	})
}

// Package ber holds the part of ASN.1's Basic Encoding Rules that MMS and GOOSE use.
package ber

import (
	"errors"
	"fmt"
)

// MaxDepth is how deeply elements may nest in anything that is decoded.
const MaxDepth = 32

// ErrMalformed is wrapped by every decoding error of this package and of the layers on it.
var ErrMalformed = errors.New("malformed message")

// Malformed returns an ErrMalformed that states its cause.
func Malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// Tag is an element's identifier octets, read as one big-endian number.
type Tag uint32

// The universal tags.
const (
	Integer       Tag = 0x02
	ObjectID      Tag = 0x06
	VisibleString Tag = 0x1A
	External      Tag = 0x28
	Sequence      Tag = 0x30
	Set           Tag = 0x31
)

// Element is one tag with its content, which shares memory with the decoder's input.
type Element struct {
	Tag  Tag
	Body []byte
}

// Next splits the first element off b.
func Next(b []byte) (e Element, rest []byte, err error) { return next(b, 0) }

func next(b []byte, depth int) (Element, []byte, error) {
	if len(b) < 2 {
		return Element{}, nil, Malformed("an element is cut short")
	}
	tag, i := Tag(b[0]), 1
	for more := b[0]&0x1F == 0x1F; more; i++ {
		if i == 4 || i >= len(b)-1 {
			return Element{}, nil, Malformed("a tag is too long")
		}
		tag, more = tag<<8|Tag(b[i]), b[i]&0x80 != 0
	}
	size, body := uint64(b[i]), b[i+1:]
	switch {
	case size == 0x80 && b[0]&0x20 != 0:
		return untilEndMark(tag, body, depth)
	case size >= 0x80:
		octets := int(size & 0x7F)
		if octets == 0 || octets > 4 || octets > len(body) {
			return Element{}, nil, Malformed("element %X has a bad length", tag)
		}
		size = 0
		for _, c := range body[:octets] {
			size = size<<8 | uint64(c)
		}
		body = body[octets:]
	}
	if size > uint64(len(body)) {
		return Element{}, nil, Malformed("element %X claims %d bytes and has %d", tag, size, len(body))
	}
	return Element{tag, body[:size:size]}, body[size:], nil
}

// untilEndMark reads the content of an element of indefinite length.
func untilEndMark(tag Tag, body []byte, depth int) (Element, []byte, error) {
	if depth == MaxDepth {
		return Element{}, nil, Malformed("nested more than %d deep", MaxDepth)
	}
	rest := body
	for len(rest) < 2 || rest[0] != 0 || rest[1] != 0 {
		var err error
		if _, rest, err = next(rest, depth+1); err != nil {
			return Element{}, nil, err
		}
	}
	return Element{tag, body[:len(body)-len(rest)]}, rest[2:], nil
}

// Count returns the number of elements in b.
func Count(b []byte) (n int, err error) {
	for ; len(b) > 0; n++ {
		if _, b, err = Next(b); err != nil {
			return 0, err
		}
	}
	return n, nil
}

// Map decodes each element of b with decode.
func Map[T any](b []byte, decode func(Element) (T, error)) ([]T, error) {
	n, err := Count(b)
	if err != nil {
		return nil, err
	}
	out := make([]T, n)
	for i := range out {
		var e Element
		e, b, _ = Next(b) // Count has checked it
		if out[i], err = decode(e); err != nil {
			return nil, err
		}
	}
	return out, nil
}

// Find returns the content of the first element of b that has the tag.
func Find(b []byte, tag Tag) (body []byte, found bool) {
	for len(b) > 0 {
		e, rest, err := Next(b)
		if err != nil {
			break
		}
		if e.Tag == tag {
			return e.Body, true
		}
		b = rest
	}
	return nil, false
}

// Dig applies Find once for each tag of path, each time inside the last result.
func Dig(b []byte, path ...Tag) ([]byte, error) {
	for _, tag := range path {
		var found bool
		if b, found = Find(b, tag); !found {
			return nil, Malformed("element %X is missing", tag)
		}
	}
	return b, nil
}

// DigFirst returns the first element inside what Dig finds, as a CHOICE needs.
func DigFirst(b []byte, path ...Tag) (Element, error) {
	b, err := Dig(b, path...)
	if err != nil {
		return Element{}, err
	}
	e, _, err := Next(b)
	return e, err
}

// DigInt returns the integer that Dig finds.
func DigInt(b []byte, path ...Tag) (int64, error) {
	b, err := Dig(b, path...)
	if err != nil {
		return 0, err
	}
	return ParseInt(b)
}

// Flag returns the boolean with the tag in b, or absent if there is none.
func Flag(b []byte, tag Tag, absent bool) bool {
	if body, found := Find(b, tag); found && len(body) == 1 {
		return body[0] != 0
	}
	return absent
}

// ParseInt decodes the content of an integer.
func ParseInt(b []byte) (int64, error) {
	if len(b) == 0 || len(b) > 8 {
		return 0, Malformed("an integer of %d bytes", len(b))
	}
	v := int64(int8(b[0]))
	for _, c := range b[1:] {
		v = v<<8 | int64(c)
	}
	return v, nil
}

// ParseUint decodes an integer that cannot be negative. Some devices leave out
// the leading zero before a high bit, so the sign is ignored.
func ParseUint(b []byte) (int64, error) {
	if len(b) == 0 || len(b) > 8 || len(b) == 8 && b[0] >= 0x80 {
		return 0, Malformed("an unsigned integer of %d bytes", len(b))
	}
	var v int64
	for _, c := range b {
		v = v<<8 | int64(c)
	}
	return v, nil
}

package ber

import "slices"

// Open begins an element with a one-byte tag. Append its content, then call Close with mark.
func Open(dst []byte, tag Tag) (out []byte, mark int) {
	return append(dst, byte(tag), 0), len(dst) + 2
}

// Close fills in the length of the element that Open began.
func Close(dst []byte, mark int) []byte {
	size := len(dst) - mark
	switch {
	case size < 0x80:
		dst[mark-1] = byte(size)
		return dst
	case size < 1<<8:
		dst[mark-1] = 0x81
		return slices.Insert(dst, mark, byte(size))
	case size < 1<<16:
		dst[mark-1] = 0x82
		return slices.Insert(dst, mark, byte(size>>8), byte(size))
	}
	dst[mark-1] = 0x83
	return slices.Insert(dst, mark, byte(size>>16), byte(size>>8), byte(size))
}

// Append appends an element whose content is the parts, joined.
func Append(dst []byte, tag Tag, parts ...[]byte) []byte {
	dst, mark := Open(dst, tag)
	for _, part := range parts {
		dst = append(dst, part...)
	}
	return Close(dst, mark)
}

// AppendInt appends an integer in its shortest form.
func AppendInt(dst []byte, tag Tag, v int64) []byte {
	size := 1
	for size < 8 && v>>(8*size-1) != 0 && v>>(8*size-1) != -1 {
		size++
	}
	dst = append(dst, byte(tag), byte(size))
	for size--; size >= 0; size-- {
		dst = append(dst, byte(v>>(8*size)))
	}
	return dst
}

// New returns an element whose content is the parts, joined.
func New(tag Tag, parts ...[]byte) []byte {
	size := 5
	for _, part := range parts {
		size += len(part)
	}
	return Append(make([]byte, 0, size), tag, parts...)
}

// Int returns an integer element.
func Int(tag Tag, v int64) []byte { return AppendInt(nil, tag, v) }

// Text returns a string element.
func Text(tag Tag, s string) []byte { return New(tag, []byte(s)) }

// Bool returns a boolean element.
func Bool(tag Tag, v bool) []byte {
	if v {
		return []byte{byte(tag), 1, 1}
	}
	return []byte{byte(tag), 1, 0}
}

// Package textfile reads text files as editors save them: with or without a
// byte-order mark, in UTF-8 or UTF-16, and with any line ending.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

// Read returns a file's text as UTF-8 with LF line ends. It refuses a file of
// more than maxBytes without reading the rest. Errors name the file.
func Read(path string, maxBytes int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return ReadFrom(path, f, maxBytes)
}

// ReadFrom is Read for an open file that errors call name.
func ReadFrom(name string, r io.Reader, maxBytes int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if int64(len(data)) > maxBytes {
		return nil, fmt.Errorf("%s: larger than the limit of %d KiB", name, maxBytes>>10)
	}
	if data, err = toUTF8(data); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	if !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 {
		return nil, fmt.Errorf("%s:%d: not UTF-8 or UTF-16 text; save the file as UTF-8", name, firstBadLine(data))
	}
	return data, nil
}

func toUTF8(data []byte) ([]byte, error) {
	order := unicode.LittleEndian
	switch {
	case len(data) < 2:
		return data, nil
	case data[0] == 0xFF && data[1] == 0xFE, data[0] != 0 && data[1] == 0:
	case data[0] == 0xFE && data[1] == 0xFF, data[0] == 0 && data[1] != 0:
		order = unicode.BigEndian
	default:
		return bytes.TrimPrefix(data, []byte("\uFEFF")), nil
	}
	if len(data)%2 != 0 {
		return nil, errors.New("UTF-16 text that ends in the middle of a character")
	}
	return unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(data)
}

func firstBadLine(data []byte) int {
	n := 1
	for line := range bytes.Lines(data) {
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			break
		}
		n++
	}
	return n
}

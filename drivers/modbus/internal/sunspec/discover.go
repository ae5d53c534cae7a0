package sunspec

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"nadir/drivers/modbus/internal/wire"
)

const (
	endID     = 0xFFFF
	maxModels = 256
)

// ErrAbsent means that a device answers, but not as SunSpec lays down.
var ErrAbsent = errors.New("no SunSpec marker at holding register 40000, 0 or 50000")

// Block is where a device keeps one model.
type Block struct {
	ID int
	// Address is that of the ID register, zero-based.
	Address int
	// Size counts all registers, the header included.
	Size int
}

// Reader fills data from the holding registers at an address.
type Reader func(address int, data []uint16) error

// Discover finds the marker "SunS" and walks the chain of models behind it.
func Discover(read Reader) ([]Block, error) {
	marker := make([]uint16, 2)
	var unanswered error
	for _, base := range []int{40000, 0, 50000} {
		err := read(base, marker)
		switch {
		case err == nil && marker[0] == 0x5375 && marker[1] == 0x6E53:
			return walk(read, base+len(marker))
		case err == nil || lacks(err):
		case errors.Is(err, wire.ErrTimeout) && unanswered == nil:
			unanswered = err // some devices ignore an address that they lack
		default:
			return nil, err
		}
	}
	if unanswered != nil {
		return nil, unanswered
	}
	return nil, ErrAbsent
}

// lacks reports whether the device said that it has no such registers.
func lacks(err error) bool {
	code, refused := wire.Refusal(err)
	return refused && code <= wire.IllegalValue
}

// walk also accepts a chain that ends in zeros or in a refusal, as some devices' do.
func walk(read Reader, address int) ([]Block, error) {
	blocks := []Block{}
	header := make([]uint16, HeaderSize)
	for address+HeaderSize <= 1<<16 && len(blocks) < maxModels {
		err := read(address, header)
		if err != nil && !lacks(err) {
			return nil, err
		}
		if err != nil || header[0] == endID || header[0] == 0 {
			break
		}
		size := min(HeaderSize+int(header[1]), 1<<16-address)
		blocks = append(blocks, Block{ID: int(header[0]), Address: address, Size: size})
		address += size
	}
	return blocks, nil
}

// Text reads a string point of a block. What a terminal could take for a command is left out.
func Text(read Reader, b Block, name string) (string, error) {
	p, ok := Lookup(b.ID).Point(name)
	if !ok || p.Offset+p.Size > b.Size {
		return "", fmt.Errorf("model %d has no point %s", b.ID, name)
	}
	data := make([]uint16, p.Size)
	if err := read(b.Address+p.Offset, data); err != nil {
		return "", err
	}
	var raw []byte
	for _, w := range data {
		raw = append(raw, byte(w>>8), byte(w))
	}
	text, _, _ := strings.Cut(string(raw), "\x00")
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, text)), nil
}

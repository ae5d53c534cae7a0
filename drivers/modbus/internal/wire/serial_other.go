//go:build !linux

package wire

import (
	"errors"
	"os"
)

func openSerial(string, Line) (*os.File, error) {
	return nil, errors.New("serial ports are supported on Linux only")
}

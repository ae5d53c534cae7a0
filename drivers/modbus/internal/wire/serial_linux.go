package wire

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// openSerial opens a port in raw mode, for this process alone: a line has one master.
func openSerial(path string, line Line) (*os.File, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err == nil {
		if err = configure(fd, line); err == nil {
			return os.NewFile(uintptr(fd), path), nil
		}
		_ = unix.Close(fd)
	}
	return nil, fmt.Errorf("open %s: %w", path, err)
}

func configure(fd int, line Line) error {
	if _, err := unix.IoctlGetTermios(fd, unix.TCGETS2); err != nil {
		return errors.New("not a serial port")
	}
	if err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return errors.New("another program is using the port")
	}
	settings := unix.Termios{
		Cflag:  unix.CS8 | unix.CREAD | unix.CLOCAL | unix.BOTHER,
		Ispeed: uint32(line.Baud),
		Ospeed: uint32(line.Baud),
	}
	switch line.Parity {
	case "even":
		settings.Cflag |= unix.PARENB
	case "odd":
		settings.Cflag |= unix.PARENB | unix.PARODD
	}
	if line.StopBits == 2 {
		settings.Cflag |= unix.CSTOPB
	}
	settings.Cc[unix.VMIN] = 1
	if err := unix.IoctlSetTermios(fd, unix.TCSETS2, &settings); err != nil {
		return err
	}
	return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIOFLUSH)
}

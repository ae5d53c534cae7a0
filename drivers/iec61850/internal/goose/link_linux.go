package goose

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// OpenLink opens a raw socket on a network interface. With listen it receives
// the GOOSE frames to every multicast address, and otherwise it only sends.
func OpenLink(name string, listen bool) (Link, error) {
	device, err := net.InterfaceByName(name)
	if err != nil {
		return Link{}, fmt.Errorf("GOOSE: there is no network interface %q", name)
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, os.ErrPermission) || errors.Is(err, unix.EAFNOSUPPORT) {
		return Link{}, fmt.Errorf("GOOSE needs a raw socket, and so the capability CAP_NET_RAW: run `setcap cap_net_raw+ep` on the program, "+
			"or give its service AmbientCapabilities=CAP_NET_RAW and the address family AF_PACKET (%w)", err)
	}
	if err != nil {
		return Link{}, fmt.Errorf("GOOSE on %s: %w", name, err)
	}
	address := &unix.SockaddrLinklayer{Ifindex: device.Index}
	if listen {
		address.Protocol = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))
		err = unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP,
			&unix.PacketMreq{Ifindex: int32(device.Index), Type: unix.PACKET_MR_ALLMULTI})
	}
	if err = errors.Join(err, unix.Bind(fd, address)); err != nil {
		_ = unix.Close(fd)
		return Link{}, fmt.Errorf("GOOSE on %s: %w", name, err)
	}
	link := Link{ReadWriteCloser: os.NewFile(uintptr(fd), name)}
	copy(link.Address[:], device.HardwareAddr)
	return link, nil
}

package wire

import (
	"bufio"
	"encoding/binary"
	"fmt"
)

const (
	mbapSize = 7   // transaction, protocol, length, unit
	maxPDU   = 253 // what fits a 256-byte serial frame
	maxFrame = mbapSize + maxPDU
)

// frame is a view of one frame in a reader's buffer, valid until the next read.
type frame struct {
	raw         []byte
	transaction uint16
	unit        uint8
	pdu         []byte
}

// beginMBAP starts a Modbus TCP frame in b. endMBAP completes it once the PDU is appended.
func beginMBAP(b []byte, transaction uint16, unit uint8) []byte {
	return append(binary.BigEndian.AppendUint16(b[:0], transaction), 0, 0, 0, 0, unit)
}

func endMBAP(b []byte) []byte {
	binary.BigEndian.PutUint16(b[4:], uint16(len(b)-mbapSize+1))
	return b
}

// readMBAP takes one Modbus TCP frame. After an error, what had arrived is still buffered.
func readMBAP(r *bufio.Reader) (frame, error) {
	head, err := r.Peek(mbapSize)
	if err != nil {
		return frame{}, err
	}
	size := int(binary.BigEndian.Uint16(head[4:])) - 1
	if head[2] != 0 || head[3] != 0 || size < 1 || size > maxPDU {
		return frame{}, fmt.Errorf("%w: not a Modbus TCP header", ErrFraming)
	}
	raw, err := r.Peek(mbapSize + size)
	if err != nil {
		return frame{}, err
	}
	_, err = r.Discard(len(raw))
	return frame{raw: raw, transaction: binary.BigEndian.Uint16(raw), unit: raw[6], pdu: raw[mbapSize:]}, err
}

func endRTU(b []byte) []byte { return binary.LittleEndian.AppendUint16(b, crc(b)) }

// readRTUReply takes one serial reply. Its length comes from its function code,
// not from silence, which USB adapters and terminal servers do not preserve.
func readRTUReply(r *bufio.Reader) (frame, error) {
	head, err := r.Peek(3)
	if err != nil {
		return frame{}, err
	}
	size := 8
	switch {
	case head[1]&exceptionFlag != 0:
		size = 5
	case Function(head[1]).IsRead():
		size = 5 + int(head[2])
	}
	raw, err := r.Peek(size)
	if err != nil {
		return frame{}, err
	}
	if crc(raw) != 0 {
		return frame{}, fmt.Errorf("%w: wrong checksum", ErrFraming)
	}
	_, err = r.Discard(size)
	return frame{raw: raw, unit: raw[0], pdu: raw[1 : size-2]}, err
}

// crc is CRC-16/MODBUS. It is 0 over a frame that ends in its own checksum.
func crc(b []byte) uint16 {
	sum := uint16(0xFFFF)
	for _, v := range b {
		sum ^= uint16(v)
		for range 8 {
			sum = sum>>1 ^ 0xA001*(sum&1)
		}
	}
	return sum
}

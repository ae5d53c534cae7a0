package goose

import "io"

// Link carries one whole Ethernet frame in each Read and Write.
type Link struct {
	io.ReadWriteCloser
	Address [6]byte
}

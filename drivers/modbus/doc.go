// Package modbus turns named points in engineers' units into Modbus requests
// and back, as a register Map directs.
//
// A Pool keeps one link to each endpoint, over TCP, TLS, RTU over TCP or a
// serial line, and hands out a Device for each unit on it. Every value read has
// a quality and a time. A write is sent once and never repeated. Serve is the
// other side: a Modbus TCP server that presents values through the same kind of map.
package modbus

//go:build !linux

package goose

import "errors"

// OpenLink fails: raw sockets are opened only on Linux.
func OpenLink(string, bool) (Link, error) { return Link{}, errors.New("GOOSE needs Linux") }

//go:build !linux

package external

import "os/exec"

// killWithChildren leaves cmd to be killed alone.
func killWithChildren(*exec.Cmd) {}

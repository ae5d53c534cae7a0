//go:build !linux

package pace

import "time"

// Nap sleeps for d.
func Nap(d time.Duration) { time.Sleep(d) }

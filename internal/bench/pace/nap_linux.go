package pace

import (
	"time"

	"golang.org/x/sys/unix"
)

// Nap sleeps for d, or less if a signal comes. It asks the kernel directly,
// since Go's timers round a sleep up to a whole millisecond.
func Nap(d time.Duration) {
	left := unix.NsecToTimespec(d.Nanoseconds())
	_ = unix.Nanosleep(&left, nil) // fails only when interrupted
}

package site

import (
	"math"
	"time"
)

const defaultRocofWindowS = 0.5

// NoDroop is the droop of a unit that does not respond to frequency: infinite,
// so that its damping is zero. It is never 0 %, which would be infinite gain.
// Each register map states its encoding, and JSON shows it as null.
func NoDroop() float64 { return math.Inf(1) }

// IsNoDroop reports whether a droop is NoDroop.
func IsNoDroop(droopPct float64) bool { return math.IsInf(droopPct, 1) }

// Damping converts a droop to MW per unit of frequency.
func Damping(ratedMW, droopPct float64) float64 { return 100 * ratedMW / droopPct }

// DroopPct converts a damping in MW per unit of frequency to a droop.
func DroopPct(ratedMW, dampingMW float64) float64 {
	if dampingMW <= 0 {
		return NoDroop()
	}
	return 100 * ratedMW / dampingMW
}

// Inertia converts an inertia constant H to MW·s per unit of frequency.
func Inertia(ratedMW, inertiaS float64) float64 { return 2 * inertiaS * ratedMW }

// InertiaS converts MW·s per unit of frequency to an inertia constant H.
func InertiaS(ratedMW, inertiaMWs float64) float64 { return inertiaMWs / (2 * ratedMW) }

// SteadyPU is the steady-state limit per unit of nominal frequency.
func (l Limits) SteadyPU() float64 { return l.SteadyHz / l.NominalHz }

// TransientPU is the transient limit per unit of nominal frequency.
func (l Limits) TransientPU() float64 { return l.TransientHz / l.NominalHz }

// RocofPUPerS is the RoCoF limit per unit of nominal frequency.
func (l Limits) RocofPUPerS() float64 { return l.RocofHzPerS / l.NominalHz }

// WindowS is the window over which RoCoF is judged.
func (l Limits) WindowS() float64 {
	if l.RocofWindowS > 0 {
		return l.RocofWindowS
	}
	return defaultRocofWindowS
}

// Step is the length of one planning step.
func (p Planning) Step() time.Duration { return Seconds(p.StepMinutes * 60) }

// Seconds converts a number of seconds, as files state them, to a duration.
func Seconds(s float64) time.Duration { return time.Duration(math.Round(s * float64(time.Second))) }

package control

import "math"

// tier orders the ways of meeting a difference between the plan and the load.
// A lower tier is used up before a higher one is touched.
type tier int

const (
	tierFree      tier = iota // curtailed wind and the load bank's relief
	tierGenerator             // generators, keeping their reserve
	tierBattery               // the battery, keeping its reserve
	tierReluctant             // upwards a leaving generator; downwards curtailing wind
	tierDump                  // the load bank
	// From here on the reserve is being spent.
	tierGeneratorLimit
	tierBatteryLimit
	tierBelowMinimum // generators under their least load
	tierCount
)

// reach is how far a tier lets a unit go.
type reach struct {
	tier    tier
	limitMW float64
}

// share is one unit's part in the balance, with supply counted positive.
type share struct {
	unit *unit
	// nowMW is the present setpoint, and goalMW where it is heading.
	nowMW, goalMW float64
	// stepMW is the most that the setpoint may move in this cycle.
	stepMW   float64
	up, down []reach
}

// allocate moves the goals, which start at the plan's values, until they sum to
// totalMW or nothing can move. Units of one tier move in proportion to their
// room. It reports whether reserve had to be spent, by more than slackMW.
func allocate(shares []share, totalMW, slackMW float64) (spent bool) {
	restMW := totalMW
	for _, s := range shares {
		restMW -= s.goalMW
	}
	sign := math.Copysign(1, restMW)
	restMW = math.Abs(restMW)
	room := make([]float64, len(shares))
	for t := range tierCount {
		if t == tierGeneratorLimit {
			spent = restMW > slackMW
		}
		var roomMW float64
		for i, s := range shares {
			reaches := s.up
			if sign < 0 {
				reaches = s.down
			}
			room[i] = 0
			for _, r := range reaches {
				if r.tier == t {
					room[i] = max(0, sign*(r.limitMW-s.goalMW))
				}
			}
			roomMW += room[i]
		}
		if roomMW == 0 {
			continue
		}
		takenMW := min(restMW, roomMW)
		for i := range shares {
			shares[i].goalMW += sign * takenMW * room[i] / roomMW
		}
		restMW -= takenMW
	}
	return spent
}

// advance returns each unit's next setpoint, and the exchange that then remains.
// The net change, which restores frequency, comes first. The exchange between
// units, at most transferMW, rises and falls by the same amount, and every unit
// on one side covers the same share of its way, so that all arrive together.
func advance(shares []share, transferMW float64) (nextMW []float64, remainingMW float64) {
	var riseMW, fallMW float64
	riseShare, fallShare := 1.0, 1.0
	for _, s := range shares {
		if d := s.goalMW - s.nowMW; d > 0 {
			riseMW += d
			riseShare = min(riseShare, s.stepMW/d)
		} else if d < 0 {
			fallMW -= d
			fallShare = min(fallShare, s.stepMW/-d)
		}
	}
	netRiseMW := min(max(riseMW-fallMW, 0), riseShare*riseMW)
	netFallMW := min(max(fallMW-riseMW, 0), fallShare*fallMW)
	exchangeMW := min(riseMW, fallMW, transferMW, riseShare*riseMW-netRiseMW, fallShare*fallMW-netFallMW)
	for _, s := range shares {
		next := s.nowMW
		if d := s.goalMW - s.nowMW; d > 0 {
			next += d * (netRiseMW + exchangeMW) / riseMW
		} else if d < 0 {
			next += d * (netFallMW + exchangeMW) / fallMW
		}
		nextMW = append(nextMW, next)
	}
	return nextMW, min(riseMW, fallMW) - exchangeMW
}

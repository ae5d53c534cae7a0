package planning

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
	"unicode/utf8"
)

const (
	maxAnnouncements  = 32
	maxLabelRunes     = 120
	maxAnnouncedAhead = 7 * 24 * time.Hour
	// announcedLead is how early an announced load step is prepared for, since moving to new settings takes time.
	announcedLead = 3 * time.Minute
)

// Announcement tells of a coming load step. A rise is positive.
type Announcement struct {
	ID          int64
	Label       string
	StepMW      float64
	From, Until time.Time
}

// Announcements are those that stand.
type Announcements []Announcement

// Announce takes an announcement, and returns its ID or why it is refused.
func (p *Planner) Announce(a Announcement) (int64, error) {
	var ratedMW float64
	for _, u := range p.Plant.Units {
		ratedMW += u.Base().RatedMW
	}
	power := p.Plant.Power()
	switch now := p.Plant.Now; {
	case !(math.Abs(a.StepMW) > 0 && math.Abs(a.StepMW) <= ratedMW):
		return 0, fmt.Errorf("a load step of %s is not between 0 and the site's %s", power.Stated(a.StepMW), power.Stated(ratedMW))
	case utf8.RuneCountInString(a.Label) > maxLabelRunes:
		return 0, fmt.Errorf("the label is longer than %d characters", maxLabelRunes)
	case !a.Until.After(now) || !a.Until.After(a.From):
		return 0, errors.New("the announcement must end in the future, and after it begins")
	case a.Until.Sub(now) > maxAnnouncedAhead:
		return 0, errors.New("the announcement ends more than a week from now")
	case len(p.Announcements) >= maxAnnouncements:
		return 0, fmt.Errorf("there are already %d announcements", maxAnnouncements)
	}
	a.ID = p.NextID()
	p.Announcements = append(p.Announcements, a)
	p.Want("a load step of " + power.Stated(a.StepMW) + " was announced")
	return a.ID, nil
}

// Drop removes an announcement, and reports whether it stood.
func (s *Announcements) Drop(id int64) bool {
	n := len(*s)
	*s = slices.DeleteFunc(*s, func(a Announcement) bool { return a.ID == id })
	return len(*s) < n
}

// Expire removes those that have ended.
func (s *Announcements) Expire(now time.Time) {
	*s = slices.DeleteFunc(*s, func(a Announcement) bool { return !a.Until.After(now) })
}

// between sums the announced load steps that fall between two times, in each direction.
func (s *Announcements) between(from, until time.Time) (riseMW, fallMW float64) {
	for _, a := range *s {
		if a.From.Add(-announcedLead).Before(until) && a.Until.After(from) {
			riseMW, fallMW = riseMW+max(0, a.StepMW), fallMW+max(0, -a.StepMW)
		}
	}
	return riseMW, fallMW
}

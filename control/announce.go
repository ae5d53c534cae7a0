package control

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
)

func (g *Gateway) announce(a *Announcement) error {
	var ratedMW float64
	for _, u := range g.units {
		ratedMW += u.ratedMW
	}
	switch {
	case a == nil:
		return errors.New("the announcement is missing")
	case !(math.Abs(a.StepMW) > 0 && math.Abs(a.StepMW) <= ratedMW):
		return fmt.Errorf("a step of %g MW is not between 0 and the site's %g MW", a.StepMW, ratedMW)
	case utf8.RuneCountInString(a.Label) > maxLabelRunes:
		return fmt.Errorf("the label is longer than %d characters", maxLabelRunes)
	case !a.Until.After(g.now) || !a.Until.After(a.From):
		return errors.New("the announcement must end in the future, and after it begins")
	case a.Until.Sub(g.now) > maxAnnouncedAhead:
		return errors.New("the announcement ends more than a week from now")
	case len(g.announcements) >= maxAnnouncements:
		return fmt.Errorf("there are already %d announcements", maxAnnouncements)
	}
	a.ID = g.nextID()
	g.announcements = append(g.announcements, *a)
	g.planner.want(fmt.Sprintf("a step of %g MW was announced", a.StepMW))
	return nil
}

func (g *Gateway) withdraw(id int64) error {
	if !g.dropAnnouncement(id) {
		return fmt.Errorf("there is no announcement %d", id)
	}
	g.planner.want("an announcement was withdrawn")
	return nil
}

func (g *Gateway) dropAnnouncement(id int64) bool {
	n := len(g.announcements)
	g.announcements = slices.DeleteFunc(g.announcements, func(a Announcement) bool { return a.ID == id })
	return len(g.announcements) < n
}

func (g *Gateway) expireAnnouncements() {
	g.announcements = slices.DeleteFunc(g.announcements, func(a Announcement) bool { return !a.Until.After(g.now) })
}

// recallAnnouncements restores those that stood when the last gateway stopped.
func (g *Gateway) recallAnnouncements(actions []Action) {
	for _, a := range actions {
		switch {
		case a.Refused != "":
		case a.Kind == ActionAnnounce && a.Announcement != nil:
			g.announcements = append(g.announcements, *a.Announcement)
		case a.Kind == ActionWithdraw:
			g.dropAnnouncement(a.AnnouncementID)
		}
	}
	g.expireAnnouncements()
}

// announcedLead is how early an announced step is prepared for, since moving to new settings takes time.
const announcedLead = 3 * time.Minute

// announcedMW is the sum of the announced steps that fall between two times.
func (g *Gateway) announcedMW(from, until time.Time) float64 {
	var sum float64
	for _, a := range g.announcements {
		if a.From.Add(-announcedLead).Before(until) && a.Until.After(from) {
			sum += math.Abs(a.StepMW)
		}
	}
	return sum
}

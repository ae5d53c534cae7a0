package orders

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"nadir/control"
	"nadir/site"
)

func tell(to, from *Book) {
	standing, _ := from.Orders()
	to.MergePeer(standing, false)
}

func TestLockoutsPassToAStandbyThatDidNotSeeThem(t *testing.T) {
	first, second := NewBook(), NewBook()
	f := &Follower{opt: FollowerOptions{Book: second, Via: "test"}, boldest: control.Observe}
	enter := func(b *Book, state site.UnitState) {
		b.Hear(control.Event{Time: epoch, Unit: &control.UnitRecord{Name: "gt1", State: state}})
	}
	expect := func(when string, u control.UnitStatus, want ...control.Action) {
		t.Helper()
		tell(second, first)
		u.Name, u.Kind = "gt1", site.KindGenerator
		for i := range want {
			want[i].By, want[i].Unit = "gateway (via: test)", "gt1"
		}
		if diff := cmp.Diff(want, f.due(control.Status{Time: epoch, Mode: control.Observe, Units: []control.UnitStatus{u}})); diff != "" {
			t.Error(when, diff)
		}
	}
	enter(first, site.StateFailed)
	expect("after a failed start", control.UnitStatus{Duty: control.DutyAuto}, control.Action{Kind: control.ActionSetDuty, Duty: control.DutyUnavailable})
	enter(first, site.StateOff)
	expect("after its reset", control.UnitStatus{Duty: control.DutyUnavailable}, control.Action{Kind: control.ActionSetDuty, Duty: control.DutyAuto})

	failed := control.UnitStatus{Duty: control.DutyAuto, State: site.StateFailed, LockedOut: true}
	enter(second, site.StateFailed)
	expect("an old reset does not end a new trip", failed)
	enter(first, site.StateFailed)
	tell(first, second)
	enter(first, site.StateOff)
	expect("a new one does", failed, control.Action{Kind: control.ActionReset})
}

func TestTheOtherGatewayCannotMakeThisOneBolderThanItWasStarted(t *testing.T) {
	book := NewBook()
	book.Hear(control.Event{Time: epoch, Action: &control.Action{Kind: control.ActionSetMode, Mode: control.Control, By: "desk"}})
	f := &Follower{opt: FollowerOptions{Book: book}, boldest: control.Advise}
	if got := f.due(control.Status{Mode: control.Observe}); len(got) != 1 || got[0].Mode != control.Advise {
		t.Errorf("%+v", got)
	}
	book.MarkUnknown("lost")
	if got := f.due(control.Status{Mode: control.Advise}); len(got) != 1 || got[0].Mode != control.Observe {
		t.Errorf("%+v", got)
	}
}

// loop takes a second over each action, and tells its book and its follower as a gateway does.
type loop struct {
	*Follower
	book *Book

	mu      sync.Mutex
	status  control.Status
	asked   []control.Action
	refusal error
}

// follow starts a loop with one generator, in a mode, on a gateway that was asked to run in control.
func follow(t *testing.T, mode control.Mode, until <-chan struct{}) *loop {
	l := &loop{book: NewBook(), status: control.Status{Time: epoch, Mode: mode, Units: []control.UnitStatus{{Name: "gt1", Kind: site.KindGenerator, Duty: control.DutyAuto}}}}
	l.Follower = Follow(FollowerOptions{Loop: l, Book: l.book, Mode: control.Control, Via: "test", Until: until})
	t.Cleanup(func() { l.Close() })
	return l
}

func (l *loop) Status() control.Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.status
}

func (l *loop) Perform(_ context.Context, a control.Action) (control.Action, error) {
	time.Sleep(time.Second)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.asked = append(l.asked, a); l.refusal != nil {
		return a, l.refusal
	}
	switch a.Kind {
	case control.ActionSetMode:
		l.status.Mode, l.status.Alarms = a.Mode, nil
	case control.ActionSetDuty:
		l.status.Units = []control.UnitStatus{{Name: a.Unit, Kind: site.KindGenerator, Duty: a.Duty}}
	}
	l.book.Hear(control.Event{Time: epoch, Action: &a})
	l.Event(control.Event{Time: epoch, Action: &a})
	return a, nil
}

// cycle ends a cycle, and returns what the loop is asked for in the next ten seconds.
func (l *loop) cycle(refusal error) []control.Action {
	l.mu.Lock()
	l.asked, l.refusal = nil, refusal
	l.mu.Unlock()
	l.Cycle(l.Status())
	time.Sleep(10 * time.Second)
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.asked
}

var (
	observe = control.Action{Kind: control.ActionSetMode, Mode: control.Observe, By: "desk"}
	mustRun = control.Action{Kind: control.ActionSetDuty, Unit: "gt1", Duty: control.DutyMustRun, By: "desk"}
)

func TestARefusedOrderIsAskedForAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := follow(t, control.Control, nil)
		l.book.Hear(control.Event{Time: epoch, Action: &observe})
		l.book.Hear(control.Event{Time: epoch, Action: &mustRun})
		if asked := l.cycle(errors.New("too many requests are waiting")); len(asked) != 2 || l.Health() == nil {
			t.Fatalf("%+v, %v", asked, l.Health())
		}
		if asked := l.cycle(nil); len(asked) != 1 || l.Status().Mode != control.Observe || l.Health() == nil {
			t.Errorf("backing out should not wait, and the duty should: %+v, %v", asked, l.Health())
		}
		time.Sleep(askAgainAfter)
		if l.cycle(nil); l.Status().Units[0].Duty != control.DutyMustRun || l.Health() != nil {
			t.Errorf("%+v, %v", l.Status(), l.Health())
		}
	})
}

func TestAnOlderOrderNeverLandsOnAnOperatorsNewOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := follow(t, control.Observe, nil)
		l.book.Hear(control.Event{Time: epoch, Action: &mustRun})
		time.AfterFunc(time.Second/2, func() { _, _ = l.Follower.Perform(t.Context(), observe) })
		if asked := l.cycle(nil); l.Status().Mode != control.Observe || !slices.Contains(asked, observe) {
			t.Errorf("the loop was asked for %+v", asked)
		}
	})
}

func TestTheModeIsTakenUpWhenTheJournalProvesSound(t *testing.T) {
	for _, last := range []control.Mode{"", control.Observe, control.Advise, control.Control} {
		synctest.Test(t, func(t *testing.T) {
			checked, journal, want := make(chan struct{}), NewBook(), control.Control
			l := follow(t, control.Observe, checked)
			l.status.Alarms = []control.Alarm{{ID: "mode_unknown", Active: true}}
			l.book.MarkUnknown(Unchecked)
			if asked := l.cycle(nil); len(asked) > 0 {
				t.Errorf("during the check: %+v", asked)
			}
			if last != "" {
				journal.Hear(control.Event{Time: epoch, Action: &control.Action{Kind: control.ActionSetMode, Mode: last, By: "desk"}})
				want = last
			}
			journal.Hear(control.Event{Time: epoch, Action: &control.Action{Kind: control.ActionAnnounce, Announcement: &control.Announcement{ID: 7, Until: epoch.Add(time.Hour)}}})
			l.book.Complete(journal.orders, "")
			close(checked)
			asked := l.cycle(nil)
			if s := l.Status(); len(asked) != 2 || asked[0].Kind != control.ActionAnnounce || s.Mode != want || len(s.Alarms) > 0 {
				t.Errorf("after %q: %+v", last, asked)
			}
			if standing, _ := l.book.Orders(); standing[modeKey].Mode != last {
				t.Errorf("taking up the mode counts as a choice: %+v", standing)
			}
			<-l.done
		})
	}
}

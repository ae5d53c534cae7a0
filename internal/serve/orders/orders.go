// Package orders keeps the operators' standing orders: the mode, each
// generator's duty and lockout, the announced load steps and, in a pair, the mismatches
// of the model. They must outlive a damaged journal, and a standby gateway must know
// them, so they have a small file of their own and can be merged with another gateway's.
package orders

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"nadir/control"
	"nadir/site"
)

// The kinds of order that follow from what the plant has done and not from an action.
const (
	lockOut  control.ActionKind = "lock_out"
	release  control.ActionKind = "release"
	mismatch control.ActionKind = "mismatch"
)

// viaMark follows the user's name in an action that repeats an order, or holds
// back for want of one. Such an action is no new order. A user's own name has no colon.
const viaMark = " (via: "

// IsGiven reports whether an event is an action that was accepted, and was asked for on this gateway.
func IsGiven(e control.Event) bool {
	return e.Action != nil && e.Action.Refused == "" && !strings.Contains(e.Action.By, viaMark)
}

// Unchecked is why the orders are unknown while they come from a journal that is not yet known to be sound.
const Unchecked = "it was still being checked at the start; if it proves sound, the gateway sets the mode by itself"

// Order is the last word on one subject.
type Order struct {
	// Time is later than that of every order that its gateway knew of, even if a clock is wrong.
	Time time.Time `json:"time"`
	control.Action
	// Finding is set in an order of the kind mismatch, whose subject is its alarm's ID.
	Finding *Finding `json:"finding,omitempty"`
}

// Set holds orders by subject.
type Set map[string]Order

const modeKey = "mode"

func dutyKey(unit string) string    { return "duty " + unit }
func lockoutKey(unit string) string { return "lockout " + unit }

// Mode returns the last choice of mode, if there was one.
func (s Set) Mode() (Order, bool) {
	o, ok := s[modeKey]
	return o, ok
}

// Duty returns the last choice of a generator's duty, which is auto if there was none.
func (s Set) Duty(unit string) Order {
	if o, ok := s[dutyKey(unit)]; ok {
		return o
	}
	return Order{Action: control.Action{Kind: control.ActionSetDuty, By: "gateway", Unit: unit, Duty: control.DutyAuto}}
}

// LockedOut reports whether a generator has failed and not been reset, and since when that has or has not been so.
func (s Set) LockedOut(unit string) (locked bool, since time.Time) {
	o := s[lockoutKey(unit)]
	return o.Kind == lockOut, o.Time
}

// DropLapsed deletes the announcements, and their withdrawals, that have ended by a time.
func (s Set) DropLapsed(now time.Time) {
	maps.DeleteFunc(s, func(_ string, o Order) bool { return o.Announcement != nil && !o.Announcement.Until.After(now) })
}

// InOrder lists the orders, oldest first.
func (s Set) InOrder() []Order {
	return slices.SortedFunc(maps.Values(s), func(a, b Order) int { return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Unit, b.Unit)) })
}

// Apply corrects the journal's records of the generators, which may be old or missing, by the orders.
func (s Set) Apply(records []control.UnitRecord) []control.UnitRecord {
	for _, o := range s.InOrder() {
		if o.Unit != "" && !slices.ContainsFunc(records, func(r control.UnitRecord) bool { return r.Name == o.Unit }) {
			records = append(records, control.UnitRecord{Name: o.Unit})
		}
	}
	for i := range records {
		r := &records[i]
		r.Duty = s.Duty(r.Name).Duty
		if locked, since := s.LockedOut(r.Name); locked && r.State != site.StateFailed {
			r.State, r.Since = site.StateFailed, since
		}
	}
	return records
}

// Book is the orders as one gateway knows them. It is safe for concurrent use.
type Book struct {
	changed chan struct{}

	mu      sync.Mutex
	orders  Set
	unknown string
	// failed holds the generators that this gateway's own loop has as failed.
	failed map[string]bool
}

// NewBook returns a book without orders.
func NewBook() *Book {
	return &Book{changed: make(chan struct{}, 1), orders: Set{}, failed: map[string]bool{}}
}

// Changed is signalled, for one listener, after each change.
func (b *Book) Changed() <-chan struct{} { return b.changed }

// Orders returns a copy of the orders and, if some may have been lost since the last choice of mode, why.
func (b *Book) Orders() (orders Set, unknown string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return maps.Clone(b.orders), b.unknown
}

// MarkUnknown records that orders may have been lost. The next choice of mode ends that.
func (b *Book) MarkUnknown(why string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.unknown = why
	b.signal()
}

// Complete ends the state Unchecked, now that all of the journal has been read, or has been found wanting for a reason.
// What the book has heard meanwhile is the later word. The loop has yet to give an announcement among these its ID.
func (b *Book) Complete(journalled Set, unknown string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for key, o := range journalled {
		if _, known := b.orders[key]; !known {
			b.orders[key] = o.withID(0)
		}
	}
	if b.unknown == Unchecked {
		b.unknown = unknown
	}
	b.signal()
}

// withID returns the order with another ID for its announcement, if it has one.
func (o Order) withID(id int64) Order {
	if o.Announcement != nil {
		o.Announcement = new(*o.Announcement)
		o.Announcement.ID = id
	}
	return o
}

func (b *Book) signal() { signal(b.changed) }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Resume tells the book which generators the loop begins with as failed.
func (b *Book) Resume(records []control.UnitRecord) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, r := range records {
		b.failed[r.Name] = r.State == site.StateFailed
	}
}

// Adopt takes duties and lockouts from the journal's records of the generators,
// which outlast the actions behind them.
func (b *Book) Adopt(records []control.UnitRecord) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, r := range records {
		if duty := b.orders.Duty(r.Name); r.Duty != "" && r.Duty != duty.Duty {
			duty.Duty = r.Duty
			b.orders[dutyKey(r.Name)] = duty
		}
		if r.State == site.StateFailed {
			b.orders[lockoutKey(r.Name)] = Order{Time: r.Since, Action: control.Action{Kind: lockOut, By: "gateway", Unit: r.Name}}
		}
	}
}

// Hear takes the order that an event holds, and reports whether there was one.
func (b *Book) Hear(e control.Event) (changed bool) {
	if e.Unit == nil && (e.Action == nil || e.Action.Refused != "") {
		return false
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case e.Unit != nil:
		changed = b.hearUnit(e.Time, *e.Unit)
	case !IsGiven(e):
		changed = b.hearRelayed(*e.Action)
	default:
		changed = b.hearAction(e.Time, *e.Action)
	}
	if changed {
		b.orders.DropLapsed(e.Time)
		b.signal()
	}
	return changed
}

func (b *Book) hearUnit(at time.Time, r control.UnitRecord) bool {
	was, is := b.failed[r.Name], r.State == site.StateFailed
	b.failed[r.Name] = is
	switch locked, _ := b.orders.LockedOut(r.Name); {
	case is && !was && !locked:
		b.give(lockoutKey(r.Name), at, control.Action{Kind: lockOut, By: "gateway", Unit: r.Name})
	case !is && locked && (was || r.State == site.StateOnline):
		b.give(lockoutKey(r.Name), at, control.Action{Kind: release, By: "gateway", Unit: r.Name})
	default:
		return false
	}
	return true
}

func (b *Book) hearAction(at time.Time, a control.Action) bool {
	switch {
	case a.Kind == control.ActionSetMode:
		b.give(modeKey, at, a)
		b.unknown = ""
	case a.Kind == control.ActionSetDuty:
		b.give(dutyKey(a.Unit), at, a)
		// A lockout that only the other gateway saw shows here as a duty, so that is how it is lifted.
		if locked, _ := b.orders.LockedOut(a.Unit); locked && !b.failed[a.Unit] {
			b.give(lockoutKey(a.Unit), at, control.Action{Kind: release, By: a.By, Unit: a.Unit})
		}
	case a.Kind == control.ActionAnnounce && a.Announcement != nil:
		a.Announcement = new(*a.Announcement)
		b.give("announcement "+strconv.FormatInt(a.Announcement.ID, 10), at, a)
	case a.Kind == control.ActionReset && a.Unit == "" && b.orders[a.AlarmID].Finding != nil:
		b.give(a.AlarmID, at, a)
	case a.Kind == control.ActionWithdraw:
		for key, o := range b.orders {
			if o.Announcement != nil && o.Announcement.ID == a.AnnouncementID {
				a.Announcement = o.Announcement // so that the withdrawal lapses with it
				b.give(key, at, a)
				return true
			}
		}
		return false
	default:
		return false
	}
	return true
}

// hearRelayed notes the ID that this gateway gave to the other's announcement.
func (b *Book) hearRelayed(a control.Action) bool {
	if a.Kind != control.ActionAnnounce || a.Announcement == nil {
		return false
	}
	for key, o := range b.orders {
		if n := o.Announcement; n != nil && n.ID == 0 && n.Label == a.Announcement.Label && n.StepMW == a.Announcement.StepMW &&
			n.From.Equal(a.Announcement.From) && n.Until.Equal(a.Announcement.Until) {
			o.Announcement = new(*a.Announcement)
			b.orders[key] = o
			return true
		}
	}
	return false
}

func (b *Book) give(key string, at time.Time, a control.Action) {
	for _, o := range b.orders {
		if !at.After(o.Time) {
			at = o.Time.Add(time.Nanosecond)
		}
	}
	b.orders[key] = Order{Time: at.UTC(), Action: a}
}

// Merge takes those of another record's orders that are later than the book's own.
func (b *Book) Merge(other Set) { b.merge(other, false) }

// MergePeer is Merge for another gateway's orders, whose IDs mean nothing here.
// If that gateway has lost none, this one now has them all too.
func (b *Book) MergePeer(other Set, complete bool) {
	b.merge(other, true)
	if _, unknown := b.Orders(); complete && unknown != "" {
		b.MarkUnknown("")
	}
}

func (b *Book) merge(other Set, foreign bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for key, o := range other {
		own, known := b.orders[key]
		if known && !supersedes(o, own) || (o.Kind == control.ActionAnnounce || o.Kind == control.ActionWithdraw) != (o.Announcement != nil) {
			continue
		}
		if foreign {
			o = o.withID(cmp.Or(own.Announcement, &control.Announcement{}).ID)
		}
		b.orders[key] = o
		b.signal()
	}
}

// supersedes settles a tie in the same way on both gateways, and towards observe, unavailable and a mismatch.
func supersedes(a, b Order) bool {
	return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(caution(a.Mode), caution(b.Mode)), cmp.Compare(a.Duty, b.Duty), cmp.Compare(b.Kind, a.Kind)) > 0
}

// caution is higher for a mode that writes less.
func caution(m control.Mode) int {
	return slices.Index([]control.Mode{control.Control, control.Advise, control.Observe}, m)
}

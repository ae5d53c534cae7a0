package orders

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"

	"nadir/control"
	"nadir/site"
)

// askAgainAfter is how long an order that the loop has refused is left, since each refusal is journalled.
const askAgainAfter = time.Minute

// Loop is the control loop that a Follower keeps to the orders.
type Loop interface {
	Status() control.Status
	Perform(context.Context, control.Action) (control.Action, error)
}

// FollowerOptions connects a Follower to its gateway.
type FollowerOptions struct {
	Loop Loop
	Book *Book
	// Mode is the one that the gateway was started with. Only an operator of this gateway makes it bolder than that.
	Mode control.Mode
	// Via says, after the user's name in the journal, how an order has come.
	Via string
	// Informed, if set, is false while the book may lack an order for a reason that it does not know itself.
	Informed func() bool
	// Until, if set, is closed when no more orders will come. The follower ends once it has carried out the rest.
	Until <-chan struct{}
}

// Follower is a control.Observer that carries out the orders which reach the book after
// the loop has started. It keeps the loop in observe mode for as long as some may be missing.
type Follower struct {
	opt    FollowerOptions
	cycled chan struct{}
	// turn is held for an operator's action, and from reading the orders until they are carried out,
	// so that an older order never lands on top of a newer one.
	turn   chan struct{}
	cancel context.CancelFunc
	done   chan struct{}

	mu      sync.Mutex
	boldest control.Mode
	fault   error
}

// refusal is the loop's answer to an order that is still due.
type refusal struct {
	err error
	at  time.Time
}

// Follow starts a follower. Operators' actions must reach the loop through its Perform.
func Follow(opt FollowerOptions) *Follower {
	ctx, cancel := context.WithCancel(context.Background())
	f := &Follower{opt: opt, cycled: make(chan struct{}, 1), turn: make(chan struct{}, 1), cancel: cancel, done: make(chan struct{}), boldest: opt.Mode}
	go f.run(ctx)
	return f
}

// Perform passes an operator's action to the loop.
func (f *Follower) Perform(ctx context.Context, a control.Action) (control.Action, error) {
	select {
	case f.turn <- struct{}{}:
		defer func() { <-f.turn }()
		return f.opt.Loop.Perform(ctx, a)
	case <-ctx.Done():
		return a, ctx.Err()
	}
}

// Event notes an operator's choice of mode on this gateway.
func (f *Follower) Event(e control.Event) {
	if IsGiven(e) && e.Action.Kind == control.ActionSetMode {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.boldest = e.Action.Mode
	}
}

// Cycle has the loop compared with the orders.
func (f *Follower) Cycle(control.Status) { signal(f.cycled) }

// Health is nil unless the loop refuses an order.
func (f *Follower) Health() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.fault
}

// Close ends the follower.
func (f *Follower) Close() error {
	f.cancel()
	<-f.done
	return nil
}

func (f *Follower) run(ctx context.Context) {
	defer close(f.done)
	var refused map[string]refusal
	for last := false; !last || len(refused) > 0; {
		select {
		case <-f.cycled:
		case <-ctx.Done():
			return
		}
		select {
		case <-f.opt.Until:
			last = true
		default:
		}
		select {
		case f.turn <- struct{}{}:
			refused = f.carryOut(ctx, refused)
			<-f.turn
		case <-ctx.Done():
		}
		select {
		case <-f.cycled: // that status may be from before the actions
		default:
		}
	}
}

// carryOut asks the loop for what is due, and returns the refusals that stand, by their actions' JSON.
func (f *Follower) carryOut(ctx context.Context, earlier map[string]refusal) map[string]refusal {
	refused := map[string]refusal{}
	var fault error
	for _, a := range f.due(f.opt.Loop.Status()) {
		if a.Kind == control.ActionSetMode && a.Mode != control.Observe && fault != nil {
			break // it would take over without an order
		}
		key, _ := json.Marshal(a) // text, finite numbers and times always encode
		r, known := earlier[string(key)]
		// A mode is refused only by a loop that is busy, and backing out cannot wait.
		if !known || a.Kind == control.ActionSetMode || time.Since(r.at) >= askAgainAfter {
			_, r.err = f.opt.Loop.Perform(ctx, a)
			r.at = time.Now()
		}
		if r.err != nil {
			refused[string(key)], fault = r, cmp.Or(fault, fmt.Errorf("the order %s by %s was refused here: %w", a.Kind, a.By, r.err))
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.fault = fault
	return refused
}

// due lists the actions that would bring a status into line with the orders.
// A more cautious mode comes first, and a bolder one last.
func (f *Follower) due(s control.Status) (actions []control.Action) {
	if s.State == control.Stopping {
		return nil
	}
	standing, unknown := f.opt.Book.Orders()
	standing.DropLapsed(s.Time)
	for _, u := range s.Units {
		if u.Kind == site.KindGenerator {
			actions = append(actions, dueFor(u, standing)...)
		}
	}
	for _, o := range standing.InOrder() {
		switch n := o.Announcement; {
		case o.Kind == control.ActionAnnounce && n.ID == 0:
			actions = append(actions, control.Action{Kind: o.Kind, By: o.By, Announcement: new(*n)})
		case o.Kind == control.ActionWithdraw && slices.ContainsFunc(s.Announcements, func(a control.Announcement) bool { return a.ID == n.ID }):
			actions = append(actions, control.Action{Kind: o.Kind, By: o.By, AnnouncementID: n.ID})
		case o.Kind == control.ActionReset && isActive(s, o.AlarmID):
			actions = append(actions, o.Action)
		}
	}

	f.mu.Lock()
	mode := control.Action{Kind: control.ActionSetMode, By: "gateway", Mode: f.boldest}
	f.mu.Unlock()
	if chosen, ok := standing.Mode(); ok && caution(chosen.Mode) >= caution(mode.Mode) {
		mode.By, mode.Mode = chosen.By, chosen.Mode
	}
	if unknown != "" || f.opt.Informed != nil && !f.opt.Informed() {
		mode.By, mode.Mode = "gateway", control.Observe
	}
	// Only a choice of mode ends the alarm mode_unknown, even if the mode stays as it is.
	if caution(mode.Mode) > caution(s.Mode) {
		actions = slices.Insert(actions, 0, mode)
	} else if mode.Mode != s.Mode || unknown == "" && isActive(s, "mode_unknown") {
		actions = append(actions, mode)
	}
	for i := range actions {
		actions[i].By += viaMark + f.opt.Via + ")"
	}
	return actions
}

func isActive(s control.Status, alarmID string) bool {
	return slices.ContainsFunc(s.Alarms, func(a control.Alarm) bool { return a.ID == alarmID && a.Active })
}

// dueFor keeps a generator to its duty. A lockout that only the other gateway has seen makes it unavailable here.
func dueFor(u control.UnitStatus, standing Set) (actions []control.Action) {
	duty := standing.Duty(u.Name).Action
	switch locked, since := standing.LockedOut(u.Name); {
	case locked && u.State != site.StateFailed:
		duty.By, duty.Duty = "gateway", control.DutyUnavailable
	case !locked && !since.IsZero() && u.State == site.StateFailed && u.LockedOut:
		actions = append(actions, control.Action{Kind: control.ActionReset, By: "gateway", Unit: u.Name})
	}
	if duty.Duty != u.Duty {
		actions = append(actions, duty)
	}
	return actions
}

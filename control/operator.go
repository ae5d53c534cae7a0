package control

import (
	"context"
	"errors"
	"fmt"
)

const maxQueuedRequests = 64

var errStopped = errors.New("the gateway has stopped")

// Do carries out an operator's action in the next cycle, and returns the reason
// if it is refused. Any goroutine may call it.
func (g *Gateway) Do(ctx context.Context, action Action) error {
	if action.Announcement != nil {
		announcement := *action.Announcement
		action.Announcement = &announcement
	}
	return g.request(ctx, func() error {
		err := g.perform(action)
		action.Refused = ""
		if err != nil {
			action.Refused = err.Error()
		}
		g.opt.Log.Info("action", "kind", action.Kind, "by", action.By, "refused", action.Refused)
		g.emit(Event{Kind: EventAction, Action: &action})
		return err
	})
}

// request runs f on the loop. If it returns the context's error, f never runs.
func (g *Gateway) request(ctx context.Context, f func() error) error {
	// Whoever takes the token decides: the loop to run f, or the caller to give up.
	token, answer := make(chan struct{}, 1), make(chan error, 1)
	token <- struct{}{}
	take := func() bool {
		select {
		case <-token:
			return true
		default:
			return false
		}
	}
	select {
	case g.requests <- func() {
		if take() {
			answer <- f()
		}
	}:
	default:
		return errors.New("too many requests are waiting")
	}
	g.wakeUp()
	cause := errStopped
	select {
	case err := <-answer:
		return err
	case <-g.done:
	case <-ctx.Done():
		cause = ctx.Err()
	}
	if take() {
		return cause
	}
	return <-answer
}

func (g *Gateway) serveRequests() {
	g.expireAnnouncements()
	if g.stopping {
		return
	}
	for range len(g.requests) {
		(<-g.requests)()
	}
}

func (g *Gateway) perform(a Action) error {
	if a.By == "" {
		return errors.New("an action needs the name of its user")
	}
	switch a.Kind {
	case ActionAcknowledge:
		return g.acknowledge(a.AlarmID, a.By)
	case ActionSetMode:
		return g.setMode(a.Mode, a.By)
	case ActionSetDuty:
		return g.setDuty(a.Unit, a.Duty)
	case ActionAnnounce:
		return g.announce(a.Announcement)
	case ActionWithdraw:
		return g.withdraw(a.AnnouncementID)
	case ActionApprove:
		return g.approve(a.PlanID)
	}
	return fmt.Errorf("%q is not an action", a.Kind)
}

func (g *Gateway) setMode(mode Mode, by string) error {
	if err := mode.Validate(); err != nil || mode == g.mode {
		return err
	}
	g.mode, g.planner.approved = mode, nil
	g.planner.want("the mode was set to " + string(mode))
	g.emitState("mode set by " + by)
	return nil
}

func (g *Gateway) setDuty(name string, duty Duty) error {
	u := g.generator(name)
	if u == nil {
		return fmt.Errorf("there is no generator %q", name)
	}
	if duty != DutyAuto && duty != DutyUnavailable && duty != DutyMustRun {
		return fmt.Errorf("the duty %q is not auto, unavailable or must_run", duty)
	}
	u.record.Duty = duty
	g.emitRecord(u)
	return nil
}

func (g *Gateway) approve(id int64) error {
	switch p := g.proposal(); {
	case g.mode != Advise:
		return errors.New("plans are approved in advise mode only")
	case p == nil || p.record.ID != id:
		return fmt.Errorf("plan %d is not the one that awaits approval; a newer one may have replaced it", id)
	}
	g.planner.approved = g.planner.latest
	return nil
}

// proposal is the plan that awaits approval, or nil.
func (g *Gateway) proposal() *plan {
	if p := &g.planner; g.mode == Advise && p.latest != p.approved {
		return p.latest
	}
	return nil
}

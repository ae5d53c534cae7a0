package control

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

const maxQueuedRequests = 64

var (
	errStopping = errors.New("the gateway is stopping")
	errStopped  = errors.New("the gateway has stopped")
	errBusy     = errors.New("too many requests are waiting")
	errGivenUp  = errors.New("its caller had stopped waiting")
)

// Do carries out an operator's action in the next cycle, and returns the reason
// if it is refused. Any goroutine may call it.
func (g *Gateway) Do(ctx context.Context, action Action) error {
	if action.Announcement != nil {
		announcement := *action.Announcement
		action.Announcement = &announcement
	}
	err := g.request(ctx, func() error { return g.perform(action) }, func(err error) { g.recordAction(action, err) })
	if errors.Is(err, errBusy) {
		g.opt.Log.Warn("action", "kind", action.Kind, "by", action.By, "refused", err)
	}
	return err
}

func (g *Gateway) recordAction(action Action, refusal error) {
	action.Refused = ""
	if refusal != nil {
		action.Refused = refusal.Error()
	}
	g.opt.Log.Info("action", "kind", action.Kind, "by", action.By, "refused", action.Refused)
	g.emit(Event{Kind: EventAction, Action: &action})
}

// request runs f on the loop. If it returns the context's error, f never runs.
// Whether f ran or not, the loop then tells the outcome to each of heard.
func (g *Gateway) request(ctx context.Context, f func() error, heard ...func(error)) error {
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
		err := errGivenUp
		if take() {
			if err = errStopping; !g.stopping {
				err = f()
			}
		}
		for _, tell := range heard {
			tell(err)
		}
		answer <- err
	}:
	default:
		return errBusy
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
	if !g.wantsCommand() {
		// Drivers go by the status when they subscribe to reports, which takes a write.
		g.release()
		g.status.Store(g.snapshot(0))
	}
	return nil
}

// recallMode keeps to a mode more cautious than the one asked for, if an operator
// chose it last: a crash must not put a gateway that was backed out in control again.
func (g *Gateway) recallMode(actions []Action) {
	caution := map[Mode]int{Observe: 2, Advise: 1}
	for _, a := range slices.Backward(actions) {
		if a.Kind == ActionSetMode && a.Refused == "" {
			if caution[a.Mode] > caution[g.mode] {
				g.overruledBy = &a
			}
			break
		}
	}
	if g.overruledBy != nil && !g.opt.ForceMode {
		g.mode = g.overruledBy.Mode
	}
}

func (g *Gateway) reportStart() {
	switch a := g.overruledBy; {
	case a == nil:
		g.emitState("started")
	case g.opt.ForceMode:
		g.recordAction(Action{Kind: ActionSetMode, By: "start-up", Mode: g.mode}, nil)
		g.emitState("started")
	default:
		g.emitState(fmt.Sprintf("started in %s mode, not %s, since %s chose that last", a.Mode, g.opt.Mode, a.By))
	}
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

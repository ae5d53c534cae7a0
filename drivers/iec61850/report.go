package iec61850

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

// resubscribeEvery is how often a report block that was refused is asked for again.
const resubscribeEvery = 5 * time.Second

// reportWatch keeps a report block enabled, and tells of the changes that it reports.
type reportWatch struct {
	log      *slog.Logger
	wake     func(site.Point)
	mayWrite func() bool
	layout   atomic.Pointer[layout]
	// enabledOn is the association on which the block is enabled.
	enabledOn atomic.Pointer[acsi.Client]

	mu           sync.Mutex // held while subscribing
	subscription acsi.Subscription
	triedOn      *acsi.Client
	triedAt      time.Time
	fault        string
}

func newReportWatch(c Config, o Options, wake func(site.Point)) *reportWatch {
	block, _ := parseBlock(c.IED, c.Report.Block)
	w := &reportWatch{log: o.Log, wake: wake, mayWrite: o.MayWrite}
	w.subscription = acsi.Subscription{
		Block: block, Buffered: c.Report.Buffered || block.FC == "BR", Integrity: site.Seconds(c.Report.IntegrityS), Deliver: w.deliver,
	}
	return w
}

func (w *reportWatch) working() bool {
	c := w.enabledOn.Load()
	return c != nil && c.Err() == nil
}

// maintain enables the block if it is not enabled on this association.
func (w *reportWatch) maintain(ctx context.Context, a association, now time.Time) {
	w.layout.Store(a.layout)
	if w.enabledOn.Load() == a.Client || !w.mayWrite() || !w.mu.TryLock() {
		return
	}
	defer w.mu.Unlock()
	if w.triedOn == a.Client && within(now, w.triedAt, resubscribeEvery) {
		return
	}
	w.triedOn, w.triedAt = a.Client, now
	w.subscription.Members = variables(a.bindings...)
	if err := w.subscription.Enable(ctx, a.Client); err == nil {
		w.enabledOn.Store(a.Client)
		w.fault = ""
		w.log.Info("reports enabled", "block", w.subscription.Block)
	} else if w.fault != err.Error() {
		w.fault = err.Error()
		w.log.Warn("no reports; polling goes on", "cause", err)
	}
}

func (w *reportWatch) deliver(members []mms.Name, r acsi.Report) {
	if r.Overflow {
		w.log.Debug("the device's report buffer may have lost events")
	}
	bindings := w.layout.Load().bindings
	for _, e := range r.Entries {
		if e.Reason != 0 && e.Reason&(acsi.DataChange|acsi.QualityChange) == 0 {
			continue
		}
		member := members[e.Index]
		for i := range bindings {
			b := &bindings[i]
			if b.err != nil || !overlap(member, b.objects[0].variable) {
				continue
			}
			if urgent(b.Name) {
				w.record(b, member, e.Value, r.Time)
			}
			w.wake(b.Name)
		}
	}
}

// overlap reports whether one variable is the other, or a part of it.
func overlap(a, b mms.Name) bool {
	if len(a.Item) > len(b.Item) {
		a, b = b, a
	}
	rest, found := strings.CutPrefix(b.Item, a.Item)
	return found && a.Domain == b.Domain && (rest == "" || rest[0] == '$')
}

// record logs an event with the device's own time, as polling may never see one that is soon undone.
func (w *reportWatch) record(b *binding, member mms.Name, value mms.Data, at time.Time) {
	var r site.Reading
	switch o := b.objects[0]; member {
	case o.variable:
		r, _ = b.objectReading(o, value, at)
		if stamp, trusted := value.At(o.t).Time(); trusted {
			at = stamp
		}
	case o.leaf:
		r, _ = b.convert(value, 0, at)
	default:
		return
	}
	w.log.Info("reported", "point", b.Name, "value", r.Value, "quality", r.Quality, "at", at)
}

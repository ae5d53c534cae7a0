package journal

import (
	"context"
	"errors"
	"io/fs"

	"nadir/control"
	"nadir/internal/serve/orders"
)

const wasDamaged = "the journal was damaged"

// recall finds the standing orders in their own file and in the journal. The journal
// alone will do only if there is no such file, and it has been checked and never found damaged.
func (s *Store) recall(openErr error, checked <-chan struct{}) {
	saved, loadErr := orders.Load(s.ordersPath())
	if loadErr == nil && saved.Owner != OwnerOf(s.config).String() {
		saved, loadErr = orders.File{}, fs.ErrNotExist
	}
	records, unitsErr := read(s.Journal, unitRecords)
	journalled, replayErr := read(s.Journal, replay)
	if s.book.Merge(journalled); loadErr != nil {
		s.book.Adopt(records)
	}
	s.book.Merge(saved.Orders)

	unfinished := errors.Is(replayErr, errHung)
	select {
	case <-checked:
	default:
		unfinished = true
	}
	var unknown string
	switch {
	case loadErr == nil && saved.Unknown != orders.Unchecked:
		unknown = saved.Unknown
	case loadErr != nil && !errors.Is(loadErr, fs.ErrNotExist):
		unknown = loadErr.Error()
	case s.everDamaged():
		unknown = wasDamaged
	case openErr != nil && !passing(openErr):
		unknown = s.named(openErr).Error()
	case s.created && loadErr == nil:
		unknown = "the journal was deleted before it had been checked"
	case s.created:
	case unitsErr != nil:
		unknown = unitsErr.Error()
	case unfinished:
		unknown, s.checking = orders.Unchecked, make(chan struct{})
	case replayErr != nil:
		unknown = replayErr.Error()
	}
	s.book.MarkUnknown(unknown)
}

// recallLate completes the orders from a journal that is too large to be checked and read before the loop starts.
func (s *Store) recallLate(ctx context.Context, checked <-chan struct{}) {
	<-checked
	journalled, err := readUntil(ctx, s.Journal, replay)
	switch {
	case ctx.Err() != nil:
		return // the check was cut short, and the next gateway makes it again
	case s.everDamaged():
		s.book.Complete(nil, wasDamaged)
	case err != nil:
		s.book.Complete(nil, err.Error())
	default:
		s.book.Complete(journalled, "")
	}
	close(s.checking)
}

// Checking is nil unless the orders were not known at the start for want of the check
// of the file. It is closed once the check has ended, and its outcome is in the Orders.
func (s *Store) Checking() <-chan struct{} { return s.checking }

func (s *Store) everDamaged() bool {
	s.mu.Lock()
	condemned := s.damage != nil
	s.mu.Unlock()
	return condemned || len(quarantined(s.Path())) > 0
}

// replay returns the orders that follow from the journal's actions, as far as they can be read.
// It has a book of its own, since a query that is given up on may still go on.
func replay(ctx context.Context, r *Reader) (standing orders.Set, err error) {
	book := orders.NewBook()
	for e, readErr := range r.Entries(ctx, Filter{Kinds: []control.EventKind{control.EventAction}}) {
		if err = readErr; err == nil {
			book.Hear(e.Event)
		}
	}
	standing, _ = book.Orders()
	return standing, err
}

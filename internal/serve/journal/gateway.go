package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"nadir/control"
	"nadir/internal/serve/orders"
	"nadir/site"
)

// Store is a journal as a gateway uses it, and a control.Store. Beside the
// journal it keeps the operators' standing orders, in a file of their own.
type Store struct {
	*Journal
	book *orders.Book
	// saves takes requests to store the orders now; each is closed when that is done.
	saves chan chan struct{}
	// background is the saving of the orders and the check of the file.
	background sync.WaitGroup
	cancel     context.CancelFunc
	checking   chan struct{}

	faults              sync.Mutex
	unsaved, quarantine error
}

// OpenStore opens a gateway's journal, and brings it to the present format. Its
// only errors are a bad Config and another site's journal. A damaged file is set
// aside and salvaged, and any other trouble shows in Health while the journal keeps trying.
// The caller must be the only gateway on the file.
func OpenStore(c Config) (*Store, error) { return openGatewayStore(c, defaultLimits(), inspect) }

func openGatewayStore(c Config, l limits, inspect func(ctx context.Context, path string) error) (*Store, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &Store{Journal: newJournal(c, l), book: orders.NewBook(), saves: make(chan chan struct{}, 1), cancel: cancel}
	// A large file takes longer to check than the plant should go unwatched, so its check ends later.
	checked := make(chan struct{})
	s.background.Go(func() {
		defer close(checked)
		if damage := inspect(ctx, s.Path()); damage != nil {
			s.condemn(damage)
		}
	})
	select {
	case <-checked:
	case <-time.After(l.check):
	}
	err := s.start(&writer{connect: openStore, gateway: true})
	if errors.Is(err, errOtherOwner) {
		return nil, errors.Join(s.named(err), s.Close())
	}
	if s.recall(err, checked); s.checking != nil {
		s.background.Go(func() { s.recallLate(ctx, checked) })
	}
	s.save()
	s.lookForQuarantine()
	s.background.Go(func() { s.keep(ctx) })
	return s, nil
}

func (s *Store) ordersPath() string { return s.Path() + ".orders" }

// keep stores the orders after each change, and again after a failure.
func (s *Store) keep(ctx context.Context) {
	ticker := time.NewTicker(retryAfter)
	defer ticker.Stop()
	for ctx.Err() == nil {
		select {
		case <-s.book.Changed():
			s.save()
		case done := <-s.saves:
			s.saveChanges()
			close(done)
		case <-ticker.C:
			s.saveChanges()
			s.lookForQuarantine()
		case <-ctx.Done():
		}
	}
	s.saveChanges()
}

func (s *Store) saveChanges() {
	s.faults.Lock()
	failed := s.unsaved != nil
	s.faults.Unlock()
	if failed || len(s.book.Changed()) > 0 {
		s.save()
	}
}

func (s *Store) save() {
	select {
	case <-s.book.Changed():
	default:
	}
	err := s.book.Save(s.ordersPath(), OwnerOf(s.config).String())
	if err != nil {
		err = fmt.Errorf("the operators' orders cannot be stored, and may not survive a restart: %w", err)
	}
	s.faults.Lock()
	defer s.faults.Unlock()
	s.unsaved = err
}

func (s *Store) lookForQuarantine() {
	var err error
	if kept := quarantined(s.Path()); len(kept) > 0 {
		err = s.named(fmt.Errorf("it was damaged, and what could be read has been salvaged; move the damaged file %s to another folder to clear this alarm", kept[len(kept)-1]))
	}
	s.faults.Lock()
	defer s.faults.Unlock()
	s.quarantine = err
}

// Orders are the operators' standing orders. Changes to them are stored.
func (s *Store) Orders() *orders.Book { return s.book }

// Event queues an event. If it is an order, it first waits a moment for that to reach the medium.
func (s *Store) Event(e control.Event) {
	if s.book.Hear(e) {
		done := make(chan struct{})
		select {
		case s.saves <- done:
			select {
			case <-done:
			case <-time.After(s.limits.wait):
			}
		default: // the disk has not answered the last request
		}
	}
	s.Journal.Event(e)
}

// Actions returns the actions that still stand, in order, and an error if the operator's last choice is not known.
func (s *Store) Actions(since time.Time) ([]control.Action, error) {
	standing, unknown := s.book.Orders()
	var actions []control.Action
	for _, o := range standing.InOrder() {
		// An announcement without an ID is the other gateway's, and the standby link enters it.
		if !o.Time.Before(since) && (o.Kind == control.ActionSetMode || o.Kind == control.ActionAnnounce && o.Announcement.ID != 0) {
			actions = append(actions, o.Action)
		}
	}
	if unknown != "" {
		return actions, errors.New(unknown)
	}
	return actions, nil
}

// Memory is the journal's, but with the duties and lockouts of the standing orders, even if it fails.
func (s *Store) Memory(since time.Time) ([]control.UnitRecord, []site.Sample, error) {
	records, samples, err := s.Journal.Memory(since)
	standing, _ := s.book.Orders()
	records = standing.Apply(records)
	s.book.Resume(records)
	return records, samples, err
}

// Alarms returns those that were active or not acknowledged when the last gateway stopped.
func (s *Store) Alarms() ([]control.Alarm, error) {
	return read(s.Journal, func(_ context.Context, r *Reader) ([]control.Alarm, error) { return r.alarms() })
}

// Health is nil while everything is being stored, and no damaged file waits for attention.
func (s *Store) Health() error {
	s.faults.Lock()
	defer s.faults.Unlock()
	return cmp.Or(s.Journal.Health(), s.unsaved, s.quarantine)
}

// Close stores what is queued and closes the files. It does not wait for a hung disk.
func (s *Store) Close() error {
	s.cancel()
	ended := make(chan struct{})
	go func() {
		s.background.Wait()
		close(ended)
	}()
	select {
	case <-ended:
	case <-time.After(s.limits.patience / 2):
	}
	return s.Journal.Close()
}

package journal

import (
	"context"
	"os"
	"testing"
	"time"

	"nadir/control"
	"nadir/internal/serve/orders"
)

// openUnchecked opens a store whose check of the file outlasts the start, until finish is called.
func openUnchecked(t *testing.T, path string) (s *Store, finish func()) {
	t.Helper()
	l, resume := patient(), make(chan struct{})
	l.check = 0
	s, err := openGatewayStore(Config{Path: path}, l, func(ctx context.Context, path string) error {
		select {
		case <-resume:
		case <-ctx.Done():
		}
		return inspect(ctx, path)
	})
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s, func() {
		close(resume)
		<-s.Checking()
	}
}

func wantMode(t *testing.T, s *Store, mode control.Mode) {
	t.Helper()
	if got, err := s.Actions(time.Time{}); err != nil || len(got) != 1 || got[0].Mode != mode {
		t.Errorf("the orders are %+v, %v; want %s", got, err, mode)
	}
}

func wantUnknown(t *testing.T, s *Store, why string) {
	t.Helper()
	_, err := s.Actions(time.Time{})
	wantError(t, err, why)
}

func journalWithMode(t *testing.T, mode control.Mode) (path string) {
	j := mustOpen(t, Config{Path: tempPath(t)})
	j.Event(modeEvent(epoch, mode))
	must(t, j.Close())
	return j.Path()
}

func TestOrdersFromTheJournalAloneWaitForItsCheck(t *testing.T) {
	path := journalWithMode(t, control.Advise)
	s, _ := openUnchecked(t, path)
	wantUnknown(t, s, orders.Unchecked)
	must(t, s.Close())

	s, finish := openUnchecked(t, path)
	wantUnknown(t, s, orders.Unchecked)
	finish()
	wantMode(t, s, control.Advise)
	must(t, s.Close())

	if s, _ = openUnchecked(t, path); s.Checking() != nil {
		t.Error("it waits for the check, though the orders have their own file now")
	}
	wantMode(t, s, control.Advise)
}

func TestDamageThatTheCheckFindsLateLeavesTheOrdersUnknown(t *testing.T) {
	path, _ := damagedJournal(t)
	s, finish := openUnchecked(t, path)
	wantUnknown(t, s, orders.Unchecked)
	finish()
	wantUnknown(t, s, wasDamaged)
	must(t, s.Close())
	wantUnknown(t, mustOpenStore(t, s.config), wasDamaged)
}

func TestAChoiceDuringTheCheckIsTheLastWord(t *testing.T) {
	s, finish := openUnchecked(t, journalWithMode(t, control.Control))
	s.Event(modeEvent(epoch.Add(-time.Hour), control.Observe))
	finish()
	wantMode(t, s, control.Observe)
}

func TestAJournalThatIsDeletedUncheckedTakesTheOrdersWithIt(t *testing.T) {
	s, _ := openUnchecked(t, journalWithMode(t, control.Control))
	must(t, s.Close())
	must(t, os.Remove(s.Path()))
	wantUnknown(t, mustOpenStore(t, s.config), "deleted")
}

func TestAnActionThatCannotBeReadLosesNoDuty(t *testing.T) {
	j := mustOpen(t, Config{Path: journalWithMode(t, control.Control)})
	j.Event(control.Event{Time: epoch, Kind: control.EventUnit, Unit: &control.UnitRecord{Name: "gt1", Duty: control.DutyUnavailable}})
	must(t, j.Close())
	s := mustOpenStore(t, Config{Path: altered(t, j.Path(), `UPDATE events SET body = '{' WHERE kind = 'action'`)})
	wantUnknown(t, s, "row 1")
	if records, _, err := s.Memory(time.Time{}); err != nil || len(records) != 1 || records[0].Duty != control.DutyUnavailable {
		t.Errorf("%+v, %v", records, err)
	}
}

package journal

import (
	"math"
	"time"
)

const (
	day = 24 * time.Hour
	// pruneEvery is measured in the gateway's time.
	pruneEvery = time.Hour
	// pruneRows bounds one deletion, which a write may have to wait for.
	pruneRows = 500
	// keptDisturbances is how many of the newest disturbance records are kept, within the days of history. Minor ones go first.
	keptDisturbances = 1000
)

// cutoffs are the times, in nanoseconds, before which rows are deleted.
type cutoffs struct{ events, backlog, samples int64 }

func (s *store) cutoffs(c Config, now time.Time) (cut cutoffs, err error) {
	if cut.events, err = s.daysBefore("events", now.UnixNano(), c.RetentionDays); err != nil {
		return cut, err
	}
	if cut.backlog, err = s.daysBefore("events", cut.events, c.BacklogDays); err != nil {
		return cut, err
	}
	cut.samples, err = s.daysBefore("samples", now.UnixNano(), c.HistoryDays)
	return cut, err
}

// daysBefore goes back over days on record and skips the gaps between them, so
// that neither a long shutdown nor a clock that jumps ahead empties the journal.
func (s *store) daysBefore(table string, ns int64, days int) (int64, error) {
	oldest, err := s.integer(`SELECT min(time_ns) FROM ` + table)
	if err != nil || !oldest.Valid || ns < oldest.Int64+int64(days)*int64(day) {
		return math.MinInt64, err
	}
	for range days {
		latest, err := s.integer(`SELECT max(time_ns) FROM `+table+` WHERE time_ns <= ?`, ns)
		if err != nil || !latest.Valid {
			return math.MinInt64, err
		}
		ns = latest.Int64 - int64(day)
	}
	return ns, nil
}

// pruning is a deletion in progress. It walks the events by time, so that a
// backlog which has to stay is passed over once.
type pruning struct {
	cutoffs
	from int64
}

// lastModeChoice is never deleted, since a gateway that restarts goes by it. An action that only repeats an order is no choice.
const lastModeChoice = `SELECT max(id) FROM events WHERE kind <> 'write' AND kind = 'action'
	AND body ->> 'kind' = 'set_mode' AND body ->> 'refused' IS NULL AND body ->> 'by' NOT LIKE '% (via: %'`

// prune deletes a bounded share of what is past its retention, and reports
// whether that was the last.
func (s *store) prune(p *pruning) (done bool, err error) {
	next, err := s.integer(`SELECT time_ns FROM events WHERE time_ns > ? AND time_ns < ? ORDER BY time_ns LIMIT 1 OFFSET ?`,
		p.from, p.events, pruneRows)
	if err != nil {
		return false, err
	}
	until := p.events
	if next.Valid {
		until = next.Int64
	}
	err = s.transact(func() error {
		if err := s.pruneHistory(p.cutoffs); err != nil {
			return err
		}
		return s.pruneEvents(p.from, until, p.backlog)
	})
	if err != nil {
		return false, err
	}
	p.from = until
	return !next.Valid, nil
}

// pruneHistory keeps minutes as long as events, quarters and hours as long as samples, and days for good.
func (s *store) pruneHistory(cut cutoffs) error {
	if err := s.exec(`DELETE FROM samples WHERE time_ns < ?`, cut.samples); err != nil {
		return err
	}
	if err := s.exec(`DELETE FROM trends WHERE span_s = 60 AND time_ns < ? OR span_s IN (900, 3600) AND time_ns < ?`, cut.events, cut.samples); err != nil {
		return err
	}
	return s.exec(`DELETE FROM disturbances WHERE time_ns < ? OR id IN
		(SELECT id FROM disturbances ORDER BY summary ->> 'minor' IS 1, id DESC LIMIT -1 OFFSET ?)`, cut.samples, keptDisturbances)
}

// pruneEvents deletes the events between two times, and counts those that MQTT never got.
func (s *store) pruneEvents(from, until, backlog int64) error {
	const due = ` FROM events WHERE time_ns >= ? AND time_ns < ? AND id IS NOT (SELECT id` + lastNumbered + `)
		AND (kind <> 'disturbance' OR ref NOT IN (SELECT id FROM disturbances))
		AND (kind <> 'action' OR id IS NOT (` + lastModeChoice + `))
		AND (seq IS NULL OR time_ns < ? OR id <= coalesce((SELECT forwarded FROM outbox), id))`
	if err := s.exec(`UPDATE outbox SET lost = lost + (SELECT count(seq)`+due+` AND id > outbox.forwarded)`, from, until, backlog); err != nil {
		return err
	}
	return s.exec(`DELETE`+due, from, until, backlog)
}

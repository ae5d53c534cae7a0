package journal

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"math"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"nadir/control"
	"nadir/internal/serve/disturbance"
	"nadir/site"
)

// pageRows is how many rows one query reads. Between pages the reader holds no
// lock, so a slow consumer cannot keep the gateway's log from being emptied.
const pageRows = 1000

// Reader reads a journal without changing it, also while a gateway writes it.
type Reader struct {
	path    string
	db      *sql.DB
	version int
}

// Entry is an event as the journal holds it.
type Entry struct {
	// Seq is the event's sequence number on MQTT. It is 0 for a heartbeat and
	// for a write in progress.
	Seq int64 `json:"seq,omitempty"`
	control.Event
	// Disturbance is set in an entry of that kind, which has no Seq.
	Disturbance *disturbance.Summary `json:"disturbance,omitempty"`
	id          int64
}

// Filter selects entries. The zero value selects all but heartbeat writes.
type Filter struct {
	// Since is inclusive and Until exclusive; zero is no bound.
	Since, Until time.Time
	Kinds        []control.EventKind
	Unit         string
	// Point and Result select writes.
	Point  site.Point
	Result control.WriteResult
	// By selects the writes and actions of one user.
	By string
	// PlanID selects a plan, its approval and the writes that it caused.
	PlanID     int64
	Heartbeats bool
	// Last keeps only that many of the newest matches; 0 keeps all.
	Last int
}

// OpenReader opens an existing journal.
func OpenReader(path string) (*Reader, error) {
	if _, err := statFile(path); errors.Is(err, fs.ErrNotExist) {
		return nil, named(path, fs.ErrNotExist)
	} else if err != nil {
		return nil, named(path, err)
	}
	// Sharing the file takes two more beside it. Where no writer has made them, a
	// reader does so only if it can clear them away again, and if there is room.
	how := readOnly
	if _, err := os.Stat(path + "-wal"); err != nil {
		if how = frozen; unix.Access(path, unix.W_OK) == nil {
			how = readWrite + "&_pragma=query_only(1)"
		}
	}
	r, err := openReader(path, how)
	if resultCode(err) != 0 && !hasLog(path) {
		r, err = openReader(path, frozen)
	}
	return r, named(path, err)
}

func openReader(path, how string) (*Reader, error) {
	db, err := openDB(path, how)
	if err != nil {
		return nil, err
	}
	version, err := checkVersion(db)
	if err == nil && version == 0 {
		err = errors.New("the file is empty")
	}
	if err != nil {
		db.Close()
		return nil, err
	}
	return &Reader{path, db, version}, nil
}

// Close closes the file.
func (r *Reader) Close() error { return r.db.Close() }

func (f Filter) where() (string, []any) {
	var args []any
	terms := []string{"1"}
	add := func(when bool, term string, values ...any) {
		if when {
			terms, args = append(terms, term), append(args, values...)
		}
	}
	kinds, writes := make([]any, len(f.Kinds)), len(f.Kinds) == 0
	for i, kind := range f.Kinds {
		kinds[i], writes = string(kind), writes || kind == control.EventWrite
	}
	// The unary plus keeps SQLite on the order of id, which paging needs.
	add(!f.Since.IsZero(), "+time_ns >= ?", nanos(f.Since, 0))
	add(!f.Until.IsZero(), "+time_ns < ?", nanos(f.Until, 0))
	add(len(kinds) > 0, "kind IN (NULL"+strings.Repeat(", ?", len(kinds))+")", kinds...)
	add(!writes, "kind <> 'write'") // lets SQLite use the index of the rarer kinds
	add(f.Unit != "", "unit = ?", f.Unit)
	add(f.Point != "", "kind = 'write' AND body ->> 'point' = ?", string(f.Point))
	add(f.Result != "", "kind = 'write' AND body ->> 'result' = ?", string(f.Result))
	add(f.By != "", "kind IN ('write', 'action') AND body ->> 'by' = ?", f.By)
	add(f.PlanID != 0, "iif(kind = 'write', body ->> 'plan_id', ref) = ?", f.PlanID)
	add(!f.Heartbeats && f.Point != site.PointHeartbeat, "NOT heartbeat")
	return strings.Join(terms, " AND "), args
}

// nanos is a bound on time_ns: otherwise for the zero time, and clamped for
// years that nanoseconds cannot hold.
func nanos(t time.Time, otherwise int64) int64 {
	if t.IsZero() {
		return otherwise
	}
	return int64(t.Sub(time.Unix(0, 0)))
}

// span returns the ids between which the matches lie.
func (r *Reader) span(ctx context.Context, f Filter) (first, last int64, err error) {
	row := r.db.QueryRowContext
	if f.Since.IsZero() && f.Until.IsZero() {
		err = row(ctx, `SELECT 1, coalesce(max(id), 0) FROM events`).Scan(&first, &last)
	} else {
		err = row(ctx, `SELECT coalesce(min(id), 1), coalesce(max(id), 0) FROM events WHERE time_ns >= ? AND time_ns < ?`,
			nanos(f.Since, math.MinInt64), nanos(f.Until, math.MaxInt64)).Scan(&first, &last)
	}
	if err != nil || f.Last <= 0 {
		return first, last, err
	}
	where, args := f.where()
	err = row(ctx, `SELECT coalesce(min(id), 1), coalesce(max(id), 0) FROM
		(SELECT id FROM events WHERE `+where+` AND id BETWEEN ? AND ? ORDER BY id DESC LIMIT ?)`,
		append(args, first, last, f.Last)...).Scan(&first, &last)
	return first, last, err
}

// Entries yields the matches in the order in which they were stored, in bounded
// memory. An error ends the sequence.
func (r *Reader) Entries(ctx context.Context, f Filter) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		first, last, err := r.span(ctx, f)
		for err == nil {
			var page []Entry
			page, err = r.page(ctx, f, first, last)
			for _, e := range page {
				if !yield(e, nil) {
					return
				}
				first = e.id + 1
			}
			if err == nil && len(page) < pageRows {
				return
			}
		}
		yield(Entry{}, named(r.path, err))
	}
}

func (r *Reader) page(ctx context.Context, f Filter, first, last int64) ([]Entry, error) {
	where, args := f.where()
	rows, err := r.db.QueryContext(ctx, `SELECT id, coalesce(seq, 0), time_ns, kind, body FROM events
		WHERE `+where+` AND id BETWEEN ? AND ? ORDER BY id LIMIT ?`, append(args, first, last, pageRows)...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var page []Entry
	for rows.Next() {
		var e Entry
		var ns int64
		var body []byte
		if err := rows.Scan(&e.id, &e.Seq, &ns, &e.Kind, &body); err != nil {
			return page, err
		}
		if e.Time = fromNanos(ns); e.Kind == kindDisturbance {
			e.Disturbance, err = unmarshal[disturbance.Summary](body)
		} else {
			e.Event, err = decode(e.Time, e.Kind, body)
		}
		if err != nil {
			return page, fmt.Errorf("row %d: %w", e.id, err)
		}
		page = append(page, e)
	}
	return page, rows.Err()
}

// Problem returns the input of a plan exactly as it was stored, which is a
// problem file. An id of 0 means the newest plan.
func (r *Reader) Problem(ctx context.Context, id int64) (json.RawMessage, error) {
	var problem []byte
	err := r.db.QueryRowContext(ctx, `SELECT body -> 'problem' FROM events
		WHERE kind <> 'write' AND kind = 'plan' AND ? IN (0, ref) ORDER BY id DESC LIMIT 1`, id).Scan(&problem)
	switch {
	case errors.Is(err, sql.ErrNoRows) && id == 0:
		err = errors.New("it holds no plan")
	case errors.Is(err, sql.ErrNoRows):
		err = fmt.Errorf("it holds no plan %d", id)
	}
	return problem, named(r.path, err)
}

func unitRecords(_ context.Context, r *Reader) ([]control.UnitRecord, error) {
	return bodies[control.UnitRecord](r, "units")
}

func (r *Reader) alarms() ([]control.Alarm, error) { return bodies[control.Alarm](r, "alarms") }

// bodies reads a small table whose rows hold JSON.
func bodies[T any](r *Reader, table string) (all []T, err error) {
	var list []byte
	if err = r.db.QueryRowContext(context.Background(), `SELECT json_group_array(json(body)) FROM (SELECT * FROM `+table+` ORDER BY 1)`).Scan(&list); err == nil {
		err = json.Unmarshal(list, &all)
	}
	return all, named(r.path, err)
}

// read runs a query beside the writer, and gives up on a hung disk.
func read[T any](j *Journal, query func(context.Context, *Reader) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(context.Background(), j.limits.patience)
	defer cancel()
	var value, none T
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = readUntil(ctx, j, query)
		done <- err
	}()
	select {
	case err := <-done:
		if err == nil || ctx.Err() == nil {
			return value, err
		}
	case <-ctx.Done():
	}
	return none, j.named(errHung)
}

// readUntil runs a query on a connection of its own, for as long as it takes.
func readUntil[T any](ctx context.Context, j *Journal, query func(context.Context, *Reader) (T, error)) (none T, err error) {
	r, err := OpenReader(j.config.Path)
	if err != nil {
		return none, err
	}
	defer r.Close()
	if _, err := r.OwnerFor(OwnerOf(j.config)); err != nil {
		return none, err
	}
	return query(ctx, r)
}

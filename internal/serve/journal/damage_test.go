package journal

import (
	"bytes"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"nadir/control"
	"nadir/site"
)

func mustOpenStore(t testing.TB, c Config) *Store {
	t.Helper()
	s, err := openGatewayStore(c, patient(), inspect)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func modeEvent(t time.Time, mode control.Mode) control.Event {
	return control.Event{Time: t, Kind: control.EventAction, Action: &control.Action{Kind: control.ActionSetMode, Mode: mode, By: "desk"}}
}

// dump lists a table's first columns, row by row.
func dump(t *testing.T, path, table, columns string) (rows string) {
	db, err := sql.Open("sqlite", path)
	must(t, err)
	defer db.Close()
	must(t, db.QueryRow(fmt.Sprintf(`SELECT json_group_array(json_array(%s)) FROM %s`, columns, table)).Scan(&rows))
	return rows
}

func TestMigrationKeepsEveryRow(t *testing.T) {
	original, path := sampleV1(t), sampleV1(t)
	// A write by hand leaves the format alone, since a gateway of the first release may be running.
	must(t, mustOpen(t, Config{Path: path}).Close())
	if got := dump(t, path, "pragma_user_version", "user_version"); got != "[[1]]" {
		t.Fatalf("the version is %s", got)
	}
	s := mustOpenStore(t, Config{Path: path, Site: "platform"})
	must(t, s.Health())
	alarms, err := s.Alarms()
	must(t, err)
	must(t, s.Close())
	if len(alarms) != 1 || !alarms[0].Active {
		t.Errorf("the alarms that stood: %+v", alarms)
	}
	for table, columns := range map[string]string{
		"events": "id, seq, time_ns, kind, unit, ref, heartbeat, sending, body", "units": "name, body",
		"samples": "time_ns, load_mw, wind_mw", "outbox": "stream, forwarded",
	} {
		if before, after := dump(t, original, table, columns), dump(t, path, table, columns); before != after || before == "[]" {
			t.Errorf("%s was %s, and is %s", table, before, after)
		}
	}
	fresh := tempPath(t)
	must(t, mustOpenStore(t, Config{Path: fresh}).Close())
	const tables = "(SELECT * FROM sqlite_schema, pragma_user_version ORDER BY name)"
	if diff := cmp.Diff(dump(t, fresh, tables, "name, sql, user_version"), dump(t, path, tables, "name, sql, user_version")); diff != "" {
		t.Error("a migrated journal differs from a new one:", diff)
	}
}

func TestAlarmsThatStandAreRemembered(t *testing.T) {
	s := mustOpenStore(t, Config{Path: tempPath(t)})
	for _, a := range []control.Alarm{
		{ID: "done", Active: true}, {ID: "unseen", Active: true}, {ID: "seen", Active: true}, {ID: "unseen"},
		{ID: "seen", Active: true, AcknowledgedBy: "desk"}, {ID: "done", AcknowledgedBy: "desk"},
	} {
		s.Event(control.Event{Time: epoch, Kind: control.EventAlarm, Alarm: &a})
	}
	must(t, s.Close())
	got, err := mustOpenStore(t, s.config).Alarms()
	must(t, err)
	if diff := cmp.Diff([]control.Alarm{{ID: "seen", Active: true, AcknowledgedBy: "desk"}, {ID: "unseen"}}, got); diff != "" {
		t.Error(diff)
	}
}

// damagedJournal has 300 writes, a page in whose midst is zeroed, and no file of orders.
func damagedJournal(t *testing.T) (path string, content []byte) {
	j := mustOpen(t, Config{Path: tempPath(t)})
	j.Event(modeEvent(epoch, control.Control))
	j.Event(sampleEvent(epoch, 36))
	for id := range int64(300) {
		j.Event(outcome(at(int(id)), setpoint(id+1)))
	}
	must(t, j.Close())
	content, err := os.ReadFile(j.Path())
	must(t, err)
	clear(content[bytes.Index(content, []byte(`"id":150,`))/pageBytes*pageBytes:][:pageBytes])
	must(t, os.WriteFile(j.Path(), content, 0o600))
	return j.Path(), content
}

func TestDamagedFileIsKeptAndSalvaged(t *testing.T) {
	path, content := damagedJournal(t)
	s := mustOpenStore(t, Config{Path: path})
	kept := quarantined(path)
	if len(kept) != 1 || folder(t, path)[filepath.Base(kept[0])] != string(content) {
		t.Fatalf("the damaged file is not kept as it was: %v", kept)
	}
	writes := entries(t, path, Filter{Kinds: []control.EventKind{control.EventWrite}})
	if n := len(writes); n < 275 || n == 300 || writes[n-1].Write.ID != 300 {
		t.Errorf("%d of 300 writes were salvaged, and a page holds about 20", n)
	}
	if _, samples, err := s.Memory(time.Time{}); err != nil || len(samples) != 1 {
		t.Errorf("the samples are %v, %v", samples, err)
	}

	// A restart ends neither the alarm nor the doubt about the mode.
	for range 2 {
		wantError(t, s.Health(), kept[0])
		_, err := s.Actions(time.Time{})
		wantError(t, err, "damaged")
		must(t, s.Close())
		s = mustOpenStore(t, s.config)
	}
	must(t, os.Remove(kept[0]))
	eventually(t, "the alarm clears", func() bool { return s.Health() == nil })
	s.Event(modeEvent(at(400), control.Advise))
	must(t, s.Close())
	if got, err := mustOpenStore(t, s.config).Actions(time.Time{}); err != nil || len(got) != 1 || got[0].Mode != control.Advise {
		t.Errorf("after an operator's choice: %+v, %v", got, err)
	}
}

func TestDamageThatShowsWhileRunning(t *testing.T) {
	s := mustOpenStore(t, Config{Path: tempPath(t)})
	s.Event(unitEvent(epoch, "gt1", site.StateOnline))
	must(t, s.Flush())
	// Two tables come to share a page, as when one is written to the wrong place.
	altered(t, s.Path(), `PRAGMA writable_schema = 1; PRAGMA schema_version = 99;
		UPDATE sqlite_schema SET rootpage = (SELECT rootpage FROM sqlite_schema WHERE name = 'events_by_time') WHERE name = 'samples'`)
	s.Event(sampleEvent(at(1), 36))
	eventually(t, "the file is replaced", func() bool { return s.Flush() == nil && s.Health() != nil && len(quarantined(s.Path())) == 1 })
	if got := entries(t, s.Path(), Filter{}); len(got) != 2 {
		t.Errorf("the new journal holds %+v", got)
	}
}

func TestFilesThatAreNotOursStayAsTheyAre(t *testing.T) {
	text := tempPath(t)
	must(t, os.WriteFile(text, bytes.Repeat([]byte("version: 1\n"), pageBytes), 0o600))
	for _, path := range []string{text, altered(t, tempPath(t), "CREATE TABLE recipes (x)"), altered(t, sampleV1(t), "PRAGMA user_version = 3")} {
		before := folder(t, path)["journal.db"]
		s := mustOpenStore(t, Config{Path: path})
		if _, err := s.Actions(time.Time{}); err == nil || s.Health() == nil {
			t.Errorf("Actions gives %v, and Health %v", err, s.Health())
		}
		must(t, s.Close())
		if folder(t, path)["journal.db"] != before {
			t.Error("the file has changed")
		}
	}
	path := tempPath(t)
	must(t, mustOpenStore(t, Config{Path: path, Site: "north"}).Close())
	_, err := OpenStore(Config{Path: path, Site: "south"})
	wantError(t, err, "belongs to")
}

func TestOrdersSurviveAFullDisk(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	s := mustOpenStore(t, Config{Path: filepath.Join(dir, "journal.db")})
	s.Event(modeEvent(at(0), control.Control))
	must(t, s.Flush())
	fill(t, dir)
	s.Event(modeEvent(at(1), control.Observe))
	_ = s.Close() // it reports the event that it could not store
	if got, err := mustOpenStore(t, s.config).Actions(time.Time{}); err != nil || len(got) != 1 || got[0].Mode != control.Observe {
		t.Errorf("%+v, %v", got, err)
	}
}

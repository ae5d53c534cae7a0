package main

import (
	"path/filepath"
	"strings"
	"testing"

	"nadir/control"
	"nadir/internal/journal"
	"nadir/site"
)

func journalledByHand(t *testing.T, path string) (writes []control.Write) {
	t.Helper()
	reader, err := journal.OpenReader(path)
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	for entry, err := range reader.Entries(t.Context(), journal.Filter{}) {
		if err != nil {
			t.Fatal(err)
		}
		writes = append(writes, *entry.Write)
	}
	return writes
}

func TestWriteSendsNothingUnlessAllIsInOrder(t *testing.T) {
	r := newHandRig(t)
	r.expect(t, "write --config SITE gt1 droop_pct 5", 1, "is 4 %", "Write 5 %? [y/N]", "nothing was written")
	r.expect(t, "write --config SITE gt1 droop_pct 3 --yes", 2, "allows 4 to 20")
	r.expect(t, "write --config SITE gt1 power_mw 3 --yes", 2, "read-only")
	r.expect(t, "write URL --map builtin:governor droop_pct 0 --yes", 2, "below the write limit")
	r.expect(t, "write URL --address 13 --type uint16 70000 --yes", 2, "does not fit")
	r.expect(t, "write URL --address 13 --type uint16 4.5 --yes", 2, "not a whole number")
	r.expect(t, "write URL --address 13 450 --yes", 2, "--type: is missing")
	r.expect(t, "write URL --address 14 --type int32 -5 --yes", 2, "--value -2.5")
	r.expect(t, "write URL --address 13 --type uint16 450 --yes --journal SITE --timeout 30s", 1, "cannot be journalled")
	if n := r.proxy.Counts().Writes; n != 0 {
		t.Errorf("%d writes were sent", n)
	}
}

func TestWriteIsConfirmedJournalledAndReadBack(t *testing.T) {
	r := newHandRig(t)
	cmd := nadirCommand(t, r.args("write --config SITE gt1 droop_pct 4.567 --reason test")...)
	cmd.Stdin = strings.NewReader("y\n")
	if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "rounded") || !strings.Contains(string(out), "verified; reads 4.57 %") {
		t.Errorf("%v\n%s", err, out)
	}
	r.expect(t, "write --config SITE gt1 droop_pct 15 --yes --settle 0s", 1, "shows 10 %, not 15 %")
	r.expect(t, "write --config SITE gt1 run on --yes", 1, "refused")
	r.proxy.LoseNextWriteReply()
	r.expect(t, "write --config SITE gt1 setpoint_mw 7 --yes", 1, "may have taken the write", "reads 7 MW")

	writes := journalledByHand(t, filepath.Join(filepath.Dir(r.site), "journal.db"))
	if len(writes) != 4 || r.proxy.Counts().Writes != 4 {
		t.Fatalf("%d sent, and journalled: %+v", r.proxy.Counts().Writes, writes)
	}
	if w := writes[0]; w.Device != "gt1" || *w.Old != 4 || *w.New != 4.57 || *w.ReadBack != 4.57 || w.Reason != "test" || w.By == "" {
		t.Errorf("journalled %+v", w)
	}
	for i, want := range []control.WriteResult{control.WriteVerified, control.WriteMismatch, control.WriteFailed, control.WriteFailed} {
		if writes[i].Result != want {
			t.Errorf("write %d is %s, want %s", i, writes[i].Result, want)
		}
	}

	r.expect(t, "write URL --address 14 --type int32 --value -2500 --yes --json", 0, `"result": "verified"`, `"value": -2500`)
	r.expect(t, "write URL --map builtin:governor droop_pct none --yes", 0, "verified; reads none")
	if r.device.Get("setpoint_mw").Value != -2.5 || !site.IsNoDroop(r.device.Get("droop_pct").Value) {
		t.Errorf("the device holds %v", r.device.values)
	}
}

func TestReadAndWriteByIEC61850Reference(t *testing.T) {
	r := newHandRig(t)
	r.expect(t, "read MMS", 0, "MMXU1.Hz object")
	r.expect(t, "read MMS gt1DER/MMXU1.Hz --json", 0, `"value": 50,`, `"quality": "good"`)
	r.expect(t, "read MMS gt1DER/MMXU1.Nothing", 1, "bad")
	r.expect(t, "write MMS gt1DER/MMXU1.Hz 49 --yes", 2, "nadir:")
	path := filepath.Join(t.TempDir(), "journal.db")
	r.expect(t, "write MMS gt1DER/DGEN1.WSpt 7000000 --yes --journal "+path, 0, "verified")
	if got, writes := r.device.Get("setpoint_mw").Value, journalledByHand(t, path); got != 7 || len(writes) != 1 {
		t.Errorf("the setpoint is %v, and journalled: %+v", got, writes)
	}
}

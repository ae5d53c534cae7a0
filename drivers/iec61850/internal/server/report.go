package server

import (
	"encoding/binary"
	"slices"
	"time"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/drivers/iec61850/internal/mms"
)

const (
	// bufferedReports is how many reports a buffered block keeps.
	bufferedReports = 256
	minIntegrity    = 10 * time.Millisecond
	// reportOverhead is room enough for a report's header, but for its two names.
	reportOverhead = 96
)

// reporting is the state of a block's reports.
type reporting struct {
	// collecting outlasts enabled in a buffered block.
	enabled, collecting bool
	triggers            acsi.Trigger
	interrogated        bool

	pending      []acsi.Entry // changes that wait for the buffer time
	bufferTimer  *time.Timer
	periodTimer  *time.Timer
	buffer       []entry
	lastID, sent uint64
	overflow     bool
}

// entry is a report before it is addressed to a client.
type entry struct {
	id      uint64
	time    time.Time
	entries []acsi.Entry
}

func (b *block) enable() {
	b.server.sampleAll() // so that what happened while nobody listened is not reported as news
	b.enabled, b.collecting = true, true
	b.triggers = acsi.Trigger(b.attribute("TrgOps").Mask())
	*b.attribute("SqNum") = mms.Uint(0)
	if b.periodTimer == nil && b.triggers&acsi.Integrity != 0 && b.attribute("IntgPd").Int > 0 {
		b.schedulePeriod()
	}
}

func (b *block) schedulePeriod() {
	b.server.after(&b.periodTimer, max(time.Duration(b.attribute("IntgPd").Int)*time.Millisecond, minIntegrity), func() {
		b.reportAll(acsi.Integrity)
		b.schedulePeriod()
	})
}

func (b *block) disable() {
	if b.enabled = false; !b.buffered {
		b.purge()
	}
}

// purge forgets every report, and collects no more until the block is next enabled.
func (b *block) purge() {
	stop(&b.bufferTimer)
	stop(&b.periodTimer)
	b.reporting = reporting{lastID: b.lastID, sent: b.lastID}
}

// resume makes the next report the one after an entry, or for entry 0 the oldest.
func (b *block) resume(id []byte) error {
	if len(id) != 8 {
		return mms.TypeInconsistent
	}
	b.sent = binary.BigEndian.Uint64(id)
	oldest := b.lastID + 1 - uint64(len(b.buffer))
	if b.sent != 0 && (b.sent+1 < oldest || b.sent > b.lastID) {
		b.sent, b.overflow = 0, true
		return mms.ValueInvalid
	}
	b.overflow = b.sent == 0 && b.overflow
	return nil
}

func (b *block) changed(leaf *node, why acsi.Trigger) {
	if !b.collecting || b.triggers&why == 0 {
		return
	}
	for i, member := range b.list.members {
		if !member.contains(leaf) {
			continue
		}
		at, found := slices.BinarySearchFunc(b.pending, i, func(e acsi.Entry, i int) int { return e.Index - i })
		if found && b.pending[at].Reason&why != 0 { // a second change must not hide the first
			b.flush()
			at, found = 0, false
		}
		if !found {
			b.pending = slices.Insert(b.pending, at, acsi.Entry{Index: i})
		}
		b.pending[at].Reason |= why
		b.pending[at].Value = member.data()
	}
}

// flush makes a report of the pending changes.
func (b *block) flush() {
	stop(&b.bufferTimer)
	if len(b.pending) > 0 {
		b.record(b.pending)
		b.pending = nil
	}
}

func (b *block) reportAll(why acsi.Trigger) {
	for _, member := range b.list.members {
		b.server.refresh(member)
	}
	b.flush()
	entries := make([]acsi.Entry, len(b.list.members))
	for i, member := range b.list.members {
		entries[i] = acsi.Entry{Index: i, Value: member.data(), Reason: why}
	}
	b.record(entries)
}

func (b *block) record(entries []acsi.Entry) {
	if len(b.buffer) == bufferedReports {
		b.overflow = b.overflow || b.buffer[0].id > b.sent
		b.buffer = slices.Delete(b.buffer, 0, 1)
	}
	b.lastID++
	b.buffer = append(b.buffer, entry{b.lastID, b.server.Now(), entries})
	if b.buffered && !b.enabled {
		*b.attribute("EntryID") = entryID(b.lastID)
	}
}

// publish sends what is due.
func (b *block) publish() {
	if b.interrogated {
		b.interrogated = false
		b.reportAll(acsi.Interrogation)
	}
	if len(b.pending) > 0 && b.bufferTimer == nil {
		if wait := time.Duration(b.attribute("BufTm").Int) * time.Millisecond; wait > 0 {
			b.server.after(&b.bufferTimer, wait, b.flush)
		} else {
			b.flush()
		}
	}
	if !b.enabled || b.sent == b.lastID {
		return
	}
	for _, e := range b.buffer {
		if e.id > b.sent {
			b.send(e)
		}
	}
	if b.sent = b.lastID; !b.buffered {
		b.buffer = nil
	}
}

// send sends one report, in segments if it is larger than the client takes.
func (b *block) send(e entry) {
	sequence := b.attribute("SqNum")
	r := acsi.Report{
		ID: string(b.attribute("RptID").Bytes), Fields: acsi.Fields(b.attribute("OptFlds").Mask()) &^ acsi.WithSegments,
		Sequence: sequence.Int, Time: e.time, DataSet: b.list.name.String(), Overflow: b.overflow,
		EntryID: entryID(e.id).Bytes, ConfRev: b.attribute("ConfRev").Int, Size: len(b.list.members),
	}
	if r.ID == "" {
		r.ID = b.node.name.String()
	}
	*sequence, b.overflow = mms.Uint((sequence.Int+1)&0xFFFF), false
	if b.buffered {
		*b.attribute("EntryID"), *b.attribute("TimeofEntry") = entryID(e.id), mms.EntryTime(e.time)
	} else {
		sequence.Int &= 0xFF
		r.Fields &^= acsi.WithOverflow | acsi.WithEntryID
	}
	room := b.owner.maxPDU - reportOverhead - len(r.ID) - len(r.DataSet) - r.Size/8
	used := 0
	for _, item := range e.entries {
		if r.Fields&acsi.WithReferences != 0 {
			item.Reference = b.list.members[item.Index].name.String()
		}
		const tagsAndReason = 8
		size := len(item.Value.Append(nil)) + len(item.Reference) + tagsAndReason
		if used += size; used > room && len(r.Entries) > 0 {
			r.Fields, r.MoreSegments = r.Fields|acsi.WithSegments, true
			b.owner.send(r.Encode())
			r.Entries, r.Segment, r.MoreSegments, used = nil, r.Segment+1, false, size
		}
		r.Entries = append(r.Entries, item)
	}
	b.owner.send(r.Encode())
}

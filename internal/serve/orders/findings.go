package orders

import (
	"time"

	"nadir/control"
)

// Finding is a mismatch of the model. It stands until it is dismissed, or until the figures that it is about change.
type Finding struct {
	control.Mismatch
	// Figures is "" if they are not known.
	Figures string `json:"figures"`
}

// Report enters a mismatch that this gateway has found.
func (b *Book) Report(at time.Time, f Finding) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.give(f.AlarmID(), at, control.Action{Kind: mismatch, By: "gateway"})
	o := b.orders[f.AlarmID()]
	o.Finding = &f
	b.orders[f.AlarmID()] = o
	b.signal()
}

// Findings returns the mismatches that either gateway has found, and no operator has dismissed.
func (b *Book) Findings() (standing []Finding) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, o := range b.orders {
		if o.Finding != nil {
			standing = append(standing, *o.Finding)
		}
	}
	return standing
}

package acsi

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"nadir/drivers/iec61850/internal/mms"
	"nadir/site"
)

const (
	maxInstances = 99
	// reserveS is how long a device is asked to keep a buffered block for us after the link drops.
	reserveS = 60
	// ownDataSet is the name of the data set made for a block that has none.
	ownDataSet = "Nadir"
)

func inUse() error {
	return fmt.Errorf("%w: it is reserved or enabled by another association", site.ErrRefused)
}

// Subscription is a wish for the reports of one control block. It outlives
// associations, so that a buffered block resumes where it stopped.
type Subscription struct {
	// Block names the block, or what its instances' names have before their two digits.
	Block    Reference
	Buffered bool
	// Integrity is the period of full reports. With 0 there are none.
	Integrity time.Duration
	// Members is the data set to give a block that has none.
	Members []mms.Name
	// Deliver gets each report with the names of its data set's members. It must not block or use the client.
	Deliver func(members []mms.Name, r Report)

	mu      sync.Mutex
	held    mms.Name // the instance that was last enabled
	entryID []byte   // of the last whole report from it
}

// Enable takes the first free instance of the block, starts its reports and asks for
// a general interrogation. It tries first the instance that it had before.
func (s *Subscription) Enable(ctx context.Context, c *Client) error {
	s.mu.Lock()
	held := s.held
	s.mu.Unlock()
	base := s.Block.Variable("RP")
	if s.Buffered {
		base = s.Block.Variable("BR")
	}
	var refusal error
	for i := -1; i <= maxInstances; i++ {
		block := base
		switch {
		case i < 0:
			block = held
		case i > 0:
			block.Item += fmt.Sprintf("%02d", i)
		}
		if block.Item == "" || i >= 0 && block == held {
			continue
		}
		t, err := c.Type(ctx, block)
		if errors.Is(err, site.ErrRefused) {
			if i > 0 {
				break
			}
			continue
		}
		if err == nil {
			err = s.enable(ctx, c, controlBlock{name: block, typ: t}, block == held)
		}
		if !errors.Is(err, site.ErrRefused) {
			return err
		}
		refusal = fmt.Errorf("report block %v: %w", block, err)
	}
	if refusal == nil {
		return fmt.Errorf("%w: there is no report block %v", site.ErrRefused, base)
	}
	return refusal
}

// controlBlock is one instance of a report control block, as it was read.
type controlBlock struct {
	name  mms.Name
	typ   mms.Type
	value mms.Data
}

func (b controlBlock) has(attribute string) bool     { return b.typ.Index(attribute) >= 0 }
func (b controlBlock) get(attribute string) mms.Data { return b.value.At(b.typ.Index(attribute)) }

func (s *Subscription) enable(ctx context.Context, c *Client, b controlBlock, ours bool) (err error) {
	if b.value, err = c.Get(ctx, b.name); err != nil {
		return err
	}
	set := func(attribute string, d mms.Data) error { return c.Set(ctx, b.name.Child(attribute), d) }
	// A device that has not noticed the end of our last association may let us stop its block.
	if b.get("RptEna").Int != 0 && (!ours || set("RptEna", mms.Bool(false)) != nil) {
		return inUse()
	}
	switch {
	case b.has("Resv"):
		if set("Resv", mms.Bool(true)) != nil {
			return inUse()
		}
		defer func() {
			if err != nil {
				_ = set("Resv", mms.Bool(false))
			}
		}()
	case b.has("ResvTms") && b.get("ResvTms").Int >= 0:
		_ = set("ResvTms", mms.Int(reserveS)) // some devices reserve by themselves; RptEna gives the verdict
	}
	members, err := s.dataSet(ctx, c, b)
	if err != nil {
		return err
	}
	fields := WithSequence | WithTime | WithReasons | WithDataSet | WithConfRev
	triggers := DataChange | QualityChange | Interrogation
	if s.Buffered {
		fields |= WithOverflow | WithEntryID
	}
	// A device may have any of these fixed, and its own choice will do: reports describe
	// themselves. To write one may empty the buffer, so what is already right is left alone.
	prefer := func(attribute string, d mms.Data) {
		if now := b.get(attribute); now.Int != d.Int || now.Mask() != d.Mask() {
			_ = set(attribute, d)
		}
	}
	if s.Integrity > 0 {
		triggers |= Integrity
		prefer("IntgPd", mms.Uint(s.Integrity.Milliseconds()))
	}
	prefer("OptFlds", mms.Bits(FieldBits, uint64(fields)))
	prefer("TrgOps", mms.Bits(TriggerBits, uint64(triggers)))

	s.mu.Lock()
	resume := s.entryID
	s.mu.Unlock()
	if !ours {
		resume = nil
	}
	if resume != nil {
		_ = set("EntryID", mms.OctetString(resume)) // if the entry is gone, the device starts at its oldest
	}
	c.mu.Lock()
	c.onReport = func(values []mms.Data) { s.receive(b.name, members, values) }
	c.mu.Unlock()
	if err := set("RptEna", mms.Bool(true)); err != nil {
		return err
	}
	s.remember(b.name, nil)
	_ = set("GI", mms.Bool(true))
	return c.Err()
}

// dataSet returns the members of the block's data set, which it makes if there is none.
func (s *Subscription) dataSet(ctx context.Context, c *Client, b controlBlock) ([]mms.Name, error) {
	list := ListName(string(b.get("DatSet").Bytes))
	if list.Item == "" {
		if list = (mms.Name{Item: "@" + ownDataSet}); s.Buffered {
			list = mms.Name{Domain: s.Block.Device, Item: s.Block.Node}.Child(ownDataSet)
		}
		if err := c.DefineList(ctx, list, s.Members); err != nil && !errors.Is(err, mms.ErrExists) {
			return nil, fmt.Errorf("it has no data set, and none can be made: %w", err)
		}
		if err := c.Set(ctx, b.name.Child("DatSet"), mms.String(list.String())); err != nil {
			return nil, fmt.Errorf("it has no data set, and none can be given to it: %w", err)
		}
	}
	return c.Members(ctx, list)
}

func (s *Subscription) receive(block mms.Name, members []mms.Name, values []mms.Data) {
	r, err := ParseReport(values)
	if err != nil || r.Size != len(members) {
		return // polling goes on, so a report that cannot be placed costs only time
	}
	if !r.MoreSegments {
		s.remember(block, slices.Clone(r.EntryID))
	}
	s.Deliver(members, r)
}

// remember notes the instance in use and, unless it is nil, the last entry from it.
func (s *Subscription) remember(block mms.Name, entryID []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if entryID != nil || block != s.held {
		s.held, s.entryID = block, entryID
	}
}

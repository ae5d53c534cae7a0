package modbus

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

var errUncertain = errors.New("the device may have taken the write, and it was not repeated")

// showsWrites reports whether reading the point gives what was written to it.
func (p *point) showsWrites() bool { return p.readable && p.at == p.writeAt }

// notTaken reports whether a write's error proves that the device is as it was.
func notTaken(err error) bool {
	return errors.Is(err, site.ErrRefused) || errors.Is(err, wire.ErrUnsent)
}

// send writes the patterns of some steps in one request, and keeps a record of them.
func (d *Device) send(ctx context.Context, group ...step) error {
	first, count := span(group)
	data := make([]uint16, count)
	own := func(p *point) []uint16 { return data[p.writeAt.address-first.address:][:p.writeWords()] }
	var filled []place
	for _, s := range group {
		if p := s.point; p.isField() && !first.holdsBits() && !slices.Contains(filled, p.writeAt) {
			if err := d.fillOtherBits(ctx, p, group, own(p)); err != nil {
				return fmt.Errorf("before writing: %w", err)
			}
			filled = append(filled, p.writeAt)
		}
	}
	for _, s := range group {
		if first.holdsBits() {
			own(s.point)[0] = uint16(s.pattern)
		} else {
			s.point.pack(own(s.point), s.pattern)
		}
	}
	err := d.put(ctx, first, data)
	for _, s := range group {
		d.record(s, err)
	}
	return err
}

func (d *Device) record(s step, err error) {
	if notTaken(err) {
		return
	}
	p := s.point
	d.remember(s, err == nil)
	if p.pulsed && s.value == p.idle && err == nil {
		d.pulses[p.name] = pulseIdle
	} else if p.pulsed {
		d.pulses[p.name] = pulseRaised
	}
}

// put writes with the function that the device accepts.
func (d *Device) put(ctx context.Context, at place, data []uint16) error {
	one, several := wire.WriteRegister, wire.WriteRegisters
	if at.holdsBits() {
		one, several = wire.WriteCoil, wire.WriteCoils
	}
	var err error
	if only := d.m.WriteFunction; only == 16 || only == 0 && len(data) > 1 {
		err = d.unit.do(ctx, several, at.address, data)
	} else {
		for i := 0; i < len(data) && err == nil; i++ {
			if err = d.unit.do(ctx, one, at.address+i, data[i:i+1]); err != nil && i > 0 {
				return fmt.Errorf("only %d of %d registers were written: %w", i, len(data), err)
			}
		}
	}
	switch code, refused := wire.Refusal(err); {
	case err == nil || errors.Is(err, wire.ErrUnsent):
		return err
	case refused && code == wire.IllegalFunction:
		return fmt.Errorf("%w: %w; it may need another write function", site.ErrRefused, err)
	case refused && code != wire.Acknowledge:
		return fmt.Errorf("%w: %w", site.ErrRefused, err)
	}
	return fmt.Errorf("%w; %w", err, errUncertain)
}

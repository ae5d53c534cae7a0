package modbus

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

const (
	maxSteps           = 16
	maxWaitS           = 30
	defaultStepTimeout = 2 * time.Second
)

// action is what a step does.
type action uint8

const (
	doWrite action = iota
	doExpect
	doPause
	doCopy
	doAdopt // model 711's way to change a droop
)

// step is a Step that has been resolved. One that writes and then waits has become two.
type step struct {
	action action
	// path is the step's place in its point's definition.
	path          string
	point, source *point
	value         float64
	// pattern is the value as it is sent, and is filled in for each write.
	pattern uint64
	// duration is a pause, or how long an expected value may take.
	duration time.Duration
	withNext bool
	// drops lists the bits of the opposite command that end with this write, and is filled in for each write.
	drops []*point
}

func (s step) writes() bool { return s.action == doWrite || s.action == doCopy }

// isCommand reports whether the point is written through steps, and not at an address of its own.
func (p *point) isCommand() bool { return p.set != nil }

// sequences lists the steps of each way to write the point, with own in the place of a plain write.
func (p *point) sequences(own ...step) [][]step {
	cores := [][]step{own}
	if p.isCommand() {
		cores = slices.DeleteFunc([][]step{p.set, p.clear}, func(core []step) bool { return core == nil })
	}
	for i, core := range cores {
		cores[i] = slices.Concat(p.before, core, p.after)
	}
	return cores
}

// writeTime is the longest that a write of the point waits.
func (p *point) writeTime() (longest time.Duration) {
	var own []step
	if p.sunspec != nil && p.sunspec.twin != nil && p.writable {
		own = []step{{duration: defaultStepTimeout}}
	}
	for _, sequence := range p.sequences(own...) {
		var total time.Duration
		for _, s := range sequence {
			total += s.duration
		}
		longest = max(longest, total)
	}
	return longest
}

func (c *compiler) steps(checks *site.Checks, key string, defs []Step) []step {
	var steps []step
	checks.Require(len(defs) <= maxSteps, key, "has more than %d steps", maxSteps)
	for i, def := range defs[:min(len(defs), maxSteps)] {
		path := fmt.Sprintf("%s[%d]", key, i)
		checks.Within(path+".timeout_s", def.TimeoutS, 0, 60)
		checks.Within(path+".wait_s", def.WaitS, 0, maxWaitS)
		if def != (Step{WaitS: def.WaitS}) || def.WaitS == 0 {
			steps = append(steps, c.step(checks, path, def))
		}
		if def.WaitS > 0 {
			steps = append(steps, step{action: doPause, path: path, duration: site.Seconds(def.WaitS)})
		}
	}
	return steps
}

func (c *compiler) step(checks *site.Checks, path string, def Step) step {
	s := step{path: path, value: *cmp.Or(def.Write, def.Expect, new(float64)), withNext: def.WithNext}
	stated := 0
	if def.Write != nil {
		stated++
	}
	if def.Expect != nil {
		stated, s.action, s.duration = stated+1, doExpect, cmp.Or(site.Seconds(def.TimeoutS), defaultStepTimeout)
	}
	if def.Copy != "" {
		stated, s.action, s.source = stated+1, doCopy, c.find(checks, path+".copy", def.Copy)
	}
	checks.Require(stated == 1, path, "needs either write or expect, or else copy, or wait_s alone")
	if stated > 0 {
		s.point = c.find(checks, path+".point", def.Point)
	}
	return s
}

// checkStep makes sure that a step cannot fail for a reason that the map shows.
func checkStep(checks *site.Checks, s step) {
	switch s.action {
	case doExpect:
		checks.Require(s.point.readable, s.path, "%s must be readable", s.point.name)
	case doCopy:
		checks.Require(s.source.readable, s.path, "%s must be readable", s.source.name)
		checkPlain(checks, s.path, s.point)
	case doWrite:
		checkPlain(checks, s.path, s.point)
		_, _, err := s.point.encode(s.value, 0)
		checks.Nest(s.path, err)
	}
}

// checkPlain requires a point that one request can write, as a part of another's write.
func checkPlain(checks *site.Checks, path string, p *point) {
	checks.Require(p.writable, path, "%s must be writable", p.name)
	checks.Require(p.factor == nil && !p.isCommand() && p.split == nil && len(p.before)+len(p.after)+len(p.enabledBy) == 0,
		path, "%s cannot be a step: it has steps or a scale factor of its own", p.name)
}

// checkSteps makes sure that no sequence can stop halfway for a reason that the map shows.
func (c *compiler) checkSteps(checks *site.Checks, i int) {
	p := c.points[i]
	for _, s := range slices.Concat(p.before, p.set, p.clear, p.after) {
		checkStep(checks, s)
	}
	for j, flag := range p.enabledBy {
		if p.writable {
			checkStep(checks, step{path: fmt.Sprintf("enabled_by[%d]", j), point: flag, value: 1})
		}
	}
	if p.split != nil {
		p.split.check(checks)
	}
	if checks.Err() != nil || !p.writable {
		return
	}
	own := []step{{point: p}}
	if p.split != nil || len(p.enabledBy) > 0 {
		own[0].action = doPause // several writes, of which no step can know the first and the last
	}
	for _, sequence := range p.sequences(own...) {
		for len(sequence) > 0 {
			group := leadingGroup(sequence)
			if last := group[len(group)-1]; len(group) > 1 || last.withNext {
				checks.Require(!last.withNext && c.fitsOneRequest(group), group[0].path+".with_next",
					"needs writes to neighbouring registers or coils, or to bits of one register, and no write_function: 6")
			}
			sequence = sequence[len(group):]
		}
	}
	info := p.info(nil)
	checks.Require(info.Min <= info.Max, "min", "no value of the point's type and scale lies between min and max")
}

// leadingGroup is the first step, with those that go in the same request.
func leadingGroup(steps []step) []step {
	n := 1
	for n < len(steps) && steps[n-1].withNext {
		n++
	}
	return steps[:n]
}

// span is the addresses that a group of writes touches.
func span(group []step) (first place, count int) {
	first = group[0].point.writeAt
	end := 0
	for _, s := range group {
		first.address, end = min(first.address, s.point.writeAt.address), max(end, s.point.writeAt.address+s.point.writeWords())
	}
	return first, end - first.address
}

func (p *point) writeWords() int {
	if p.writeAt.holdsBits() {
		return 1
	}
	return p.words
}

// fitsOneRequest reports whether steps are writes that leave no gap, and do not write over each other.
func (l *layout) fitsOneRequest(group []step) bool {
	if slices.ContainsFunc(group, func(s step) bool { return !s.writes() || s.point.writeAt.table != group[0].point.writeAt.table }) {
		return false
	}
	first, count := span(group)
	if count > wire.MaxWriteRegisters || count > 1 && l.writeFunction == 6 {
		return false
	}
	taken := make([]uint16, count)
	for _, s := range group {
		own := []uint16{1}
		if !first.holdsBits() {
			own = make([]uint16, s.point.words)
			s.point.pack(own, s.point.mask())
		}
		for i, bits := range own {
			word := &taken[s.point.writeAt.address-first.address+i]
			if *word&bits != 0 {
				return false
			}
			*word |= bits
		}
	}
	return !slices.Contains(taken, 0)
}

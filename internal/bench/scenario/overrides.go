package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Overrides are the changes that a command line makes to a scenario. Its paths begin in the working folder.
type Overrides struct {
	Site string
	// Controllers, Maps and Descriptions hold UNIT=VALUE. If the scenario has one controller, VALUE alone is for that.
	Controllers, Maps, Descriptions []string
	Lockstep, RealTime, Gateway     bool
	Cycle                           time.Duration
	// Reference replaces the scenario's if it has a File, and otherwise changes what it states.
	Reference Reference
}

// Apply changes a scenario as it was read.
func (o Overrides) Apply(s *Scenario) (err error) {
	if o.Site != "" {
		if s.Site, err = filepath.Abs(o.Site); err != nil {
			return err
		}
	}
	switch {
	case o.Lockstep:
		s.Timing.Mode = Lockstep
	case o.RealTime:
		s.Timing.Mode = RealTime
	}
	s.Timing.CycleS, s.Gateway = cmp.Or(o.Cycle.Seconds(), s.Timing.CycleS), s.Gateway || o.Gateway
	if s.Controllers == nil {
		s.Controllers = map[string]Controller{}
	}
	if err := assign(s, "--controller", o.Controllers, true, place); err != nil {
		return err
	}
	return errors.Join(
		assign(s, "--map", o.Maps, false, func(c *Controller, ref string) (err error) {
			if c.Map = ref; !strings.HasPrefix(ref, "builtin:") {
				c.Map, err = filepath.Abs(ref)
			}
			return err
		}),
		assign(s, "--describe", o.Descriptions, false, func(c *Controller, text string) error {
			c.Description = text
			return nil
		}),
		o.applyReference(s))
}

func place(c *Controller, where string) error {
	c.URL, c.Listen = where, ""
	if address, listens := strings.CutPrefix(where, "listen://"); listens {
		c.URL, c.Listen = "", address
	} else if where != Builtin && !strings.Contains(where, "://") {
		return fmt.Errorf("%q is not tcp://HOST:PORT, listen://HOST:PORT or %s", where, Builtin)
	}
	return nil
}

func assign(s *Scenario, flag string, pairs []string, mayAdd bool, set func(*Controller, string) error) error {
	for _, pair := range pairs {
		unit, value, named := strings.Cut(pair, "=")
		if !named {
			if len(s.Controllers) != 1 {
				return fmt.Errorf("%s %s: name the unit, as in UNIT=%s", flag, pair, pair)
			}
			unit, value = slices.Collect(maps.Keys(s.Controllers))[0], pair
		}
		c, present := s.Controllers[unit]
		if !present && !mayAdd {
			return fmt.Errorf("%s %s: %s has no outside controller; give it one with --controller", flag, pair, unit)
		}
		if err := set(&c, value); err != nil {
			return fmt.Errorf("%s: %w", flag, err)
		}
		s.Controllers[unit] = c
	}
	return nil
}

func (o Overrides) applyReference(s *Scenario) (err error) {
	r := o.Reference
	switch {
	case r.File != "" && r.Tolerance == 0:
		return errors.New("--reference needs --tolerance")
	case r.File != "":
		r.File, err = filepath.Abs(r.File)
		s.Reference = &r
	case r == Reference{}:
	case s.Reference == nil:
		return errors.New("the scenario has no reference to compare with; give one with --reference")
	default:
		old := s.Reference
		old.Column, old.Signal = cmp.Or(r.Column, old.Column), cmp.Or(r.Signal, old.Signal)
		old.Scale, old.Tolerance = cmp.Or(r.Scale, old.Scale), cmp.Or(r.Tolerance, old.Tolerance)
	}
	return err
}

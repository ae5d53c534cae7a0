package recorder

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"time"

	"nadir/control"
	"nadir/internal/files/safefile"
	"nadir/internal/serve/disturbance"
	"nadir/internal/serve/orders"
	"nadir/site"
)

const (
	findingsVersion = 1
	// unknownOptimism is assumed if the findings cannot be read.
	unknownOptimism = 0.25
)

type finding = orders.Finding

// findings has at most one for each unit.
type findings []finding

// findingsFile is apart from the journal, so that damage to that cannot make the gateway bolder.
type findingsFile struct {
	Version  int      `json:"version"`
	Findings findings `json:"findings"`
}

// figuresOf states the figures that decide how a unit answers the frequency, or all units' for "".
func figuresOf(s site.Site, unit string) (text string) {
	for _, g := range s.Generators {
		if unit == "" || unit == g.Name {
			var pi site.PI
			if g.PI != nil {
				pi = *g.PI
			}
			text += fmt.Sprintln(g.Name, g.RatedMW, g.InertiaS, g.LagS, g.DelayS, g.DeadBandHz, g.RateMWPerS, g.Isochronous, g.FuelCurve.MaxMW(),
				pi.Kp, pi.KiPerS, pi.PowerFilterS, pi.ActuatorLagS, pi.TurbineLagS)
		}
	}
	for _, b := range s.AllBatteries() {
		if chargeMW, dischargeMW := b.LimitsMW(); unit == "" || unit == b.Name {
			text += fmt.Sprintln(b.Name, b.RatedMW, b.LagS, b.DelayS, b.DeadBandHz, b.FrequencyFilterS, b.RocofFilterS, b.GridFollowing, chargeMW, dischargeMW)
		}
	}
	return text
}

// findingsOf returns those of an event in which the plant did worse than predicted.
func findingsOf(s site.Site, r *disturbance.Record) (found findings) {
	add := func(unit, what string) {
		message := fmt.Sprintf("%s in the event of %s UTC, so %.0f %% less is called secure", what, r.Time.Format(time.DateTime), 100*r.Check.Optimism)
		found = append(found, finding{Mismatch: control.Mismatch{Unit: unit, Message: message, Optimism: r.Check.Optimism}, Figures: figuresOf(s, unit)})
	}
	for _, u := range r.Check.Responses {
		if u.Short {
			add(u.Unit, fmt.Sprintf("%s gave %.0f %% of its modelled response", u.Unit, max(0, 100*u.DeliveredMW/u.ExpectedMW)))
		}
	}
	if len(found) == 0 {
		add("", "the plant did worse than its model")
	}
	return found
}

// add keeps the worse of two findings about one unit, and reports whether that is the new one.
func (fs *findings) add(f finding) bool {
	switch i := slices.IndexFunc(*fs, func(old finding) bool { return old.Unit == f.Unit }); {
	case i < 0:
		*fs = append(*fs, f)
	case f.Optimism > (*fs)[i].Optimism:
		(*fs)[i] = f
	default:
		return false
	}
	return true
}

func (fs *findings) remove(ends func(finding) bool) (ended findings) {
	*fs = slices.DeleteFunc(*fs, func(f finding) bool {
		if !ends(f) {
			return false
		}
		ended = append(ended, f)
		return true
	})
	return ended
}

// loadFindings takes a file that cannot be read for a finding, since it exists only while there are some.
func loadFindings(path string) findings {
	if _, err := os.Lstat(path); err != nil {
		return nil
	}
	text, err := os.ReadFile(path)
	var file findingsFile
	if err == nil {
		err = json.Unmarshal(text, &file)
	}
	if err == nil && file.Version != findingsVersion {
		err = fmt.Errorf("it has format %d, and this Nadir knows %d", file.Version, findingsVersion)
	}
	if err != nil {
		return findings{{Mismatch: control.Mismatch{Optimism: unknownOptimism, Message: fmt.Sprintf(
			"the plant once did worse than its model, but %s cannot be read (%v); what is called secure is reduced by %.0f %%", path, err, 100*unknownOptimism)}}}
	}
	return file.Findings
}

func (fs findings) save(path string) error {
	text, err := json.MarshalIndent(findingsFile{findingsVersion, fs}, "", "  ")
	if len(fs) == 0 {
		if err = os.Remove(path); os.IsNotExist(err) {
			err = nil
		}
	} else if err == nil {
		err = safefile.Replace(path, append(text, '\n'), 0o640)
	}
	if err != nil {
		return fmt.Errorf("what the check of the model found cannot be stored, and may not survive a restart: %w", err)
	}
	return nil
}

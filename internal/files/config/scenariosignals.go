package config

import (
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"nadir/configs"
	"nadir/internal/bench/curve"
	"nadir/internal/bench/scenario"
	"nadir/internal/files/comtrade"
	"nadir/internal/files/series"
	"nadir/internal/files/table"
	"nadir/site"
)

// Signals holds a scenario's recordings against the run's time. One that is not used is nil.
type Signals struct {
	LoadMW, WindMW, SolarMW, FrequencyHz, Reference *curve.Curve
	// Notes says what had to be assumed in reading them.
	Notes []string
}

// replaySlackS is how far a recording may fall short of the run.
const replaySlackS = 1e-3

func (s *Scenario) loadSignals() error {
	var c site.Checks
	if s.Replay != nil {
		c.Nest("replay", s.loadReplay())
	}
	if s.Reference != nil {
		c.Nest("reference", s.loadReference())
	}
	return c.Err()
}

// loadTrace reads a file beside the scenario, or among the built-in ones.
func (s *Scenario) loadTrace(role, file string, l scenario.Layout, columns ...string) (series.Trace, error) {
	source := series.File{
		Path:  s.beside(file),
		Table: table.Options{Sheet: l.Sheet, Encoding: l.Encoding, Delimiter: l.Delimiter, Decimal: l.Decimal, HeaderRow: l.HeaderRow, Section: role},
		Time:  l.Time, Date: l.Date, DateOrder: l.DateOrder, TimeFormat: l.TimeFormat, Zone: l.Zone, Midnight: l.Midnight,
		Duplicates: l.Duplicates, Missing: l.Missing, Where: l.Where, Quality: l.Quality, Good: l.Good,
	}
	var err error
	if name, builtin := strings.CutPrefix(file, "builtin:"); builtin {
		source.Path = file
		if source.Data, err = configs.FS.ReadFile(scenarioFolder + "/" + name); err != nil {
			err = fmt.Errorf("there is no built-in recording %q", name)
		}
	} else if comtrade.Is(source.Path) {
		return s.loadRecord(role, source.Path, columns)
	} else {
		source.Data, err = readAtMost(source.Path, table.MaxBytes)
	}
	if err != nil {
		return series.Trace{}, &site.FieldError{Path: "file", Cause: err.Error()}
	}
	s.note(role, source.Path, source.Data)
	trace, err := series.LoadTrace(source, columns...)
	s.Signals.Notes = append(s.Signals.Notes, trace.Notes...)
	return trace, err
}

// loadRecord reads a COMTRADE record, and notes each of its files.
func (s *Scenario) loadRecord(role, path string, channels []string) (series.Trace, error) {
	for _, file := range comtrade.Files(path) {
		data, err := readAtMost(file, table.MaxBytes)
		if err != nil {
			return series.Trace{}, &site.FieldError{Path: "file", Cause: err.Error()}
		}
		s.note(role, file, data)
	}
	trace, err := comtrade.Load(path, channels...)
	s.Signals.Notes = append(s.Signals.Notes, trace.Notes...)
	return trace, err
}

func readAtMost(file string, most int64) ([]byte, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Size() > most {
		return nil, fmt.Errorf("%s: larger than the limit of %d MiB", file, most>>20)
	}
	return io.ReadAll(io.LimitReader(f, most+1))
}

func (s *Scenario) loadReplay() error {
	r, nominalHz := s.Replay, s.SiteFile.Limits.NominalHz
	type replayed struct {
		key, column, unit string
		low, high         float64
		into              **curve.Curve
	}
	wanted := slices.DeleteFunc([]replayed{
		{"load", r.Load, "MW", 0, math.MaxFloat32, &s.Signals.LoadMW},
		{"wind", r.Wind, "MW", -s.SiteFile.WindRatedMW(), math.MaxFloat32, &s.Signals.WindMW},
		{"solar", r.Solar, "MW", -s.SiteFile.SolarRatedMW(), math.MaxFloat32, &s.Signals.SolarMW},
		{"frequency", r.Frequency, "Hz", (1 - scenario.ReplayedPU) * nominalHz, (1 + scenario.ReplayedPU) * nominalHz, &s.Signals.FrequencyHz},
	}, func(w replayed) bool { return w.column == "" })
	columns := make([]string, len(wanted))
	for i, w := range wanted {
		columns[i] = w.column
	}
	trace, err := s.loadTrace("replay", r.File, r.Layout, columns...)
	if err != nil {
		return err
	}
	var c site.Checks
	end := "duration_s"
	if r.StartS > 0 {
		end = fmt.Sprintf("the run does: it takes %g s from %g s on", s.DurationS, r.StartS)
	}
	for i, w := range wanted {
		column := trace.Columns[i]
		scale, err := curve.Scale(column.Unit, w.unit)
		if err != nil {
			c.Nest(w.key, err)
			continue
		}
		signal := curve.Of(trace.Seconds, column.Values, -trace.Seconds[0]-r.StartS, scale, 0).Covering(0, s.DurationS)
		if len(signal.Value) == 0 {
			c.Require(false, w.key, "the column %q has no values", column.Name)
			continue
		}
		low, high, endS := slices.Min(signal.Value), slices.Max(signal.Value), slices.Max(signal.TimeS)
		c.Require(low >= w.low && high <= w.high, w.key, "the column %q runs from %g to %g %s, which cannot be the %s of this site", column.Name, low, high, w.unit, w.key)
		c.Require(endS+replaySlackS >= s.DurationS, w.key, "the column %q ends after %g s, before %s", column.Name, r.StartS+endS, end)
		*w.into = signal
	}
	return c.Err()
}

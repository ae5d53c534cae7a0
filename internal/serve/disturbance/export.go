package disturbance

import (
	"archive/zip"
	"io"
	"time"

	"nadir/internal/files/comtrade"
	"nadir/internal/files/table"
	"nadir/site"
)

// FileName is the name of the record's exports, without an extension.
func (r *Record) FileName() string { return "nadir-" + r.Time.UTC().Format("20060102T150405Z") }

func (r *Record) at(i int) time.Time {
	return r.Time.UTC().Add(site.Seconds(r.TimeS(i)).Round(time.Microsecond))
}

func (r *Record) signals() (all []comtrade.Signal) {
	add := func(name, unit string, values Series) {
		if len(values) > 0 {
			all = append(all, comtrade.Signal{Name: name, Unit: unit, Digital: unit == "", Values: values})
		}
	}
	add("frequency_hz", "Hz", r.FrequencyHz)
	for _, u := range r.Units {
		add(u.Name+"_mw", "MW", u.PowerMW)
		add(u.Name+"_setpoint_mw", "MW", u.SetpointMW)
		add(u.Name+"_droop_pct", "%", u.DroopPct)
		add(u.Name+"_inertia_s", "s", u.InertiaS)
		add(u.Name+"_online", "", u.Online)
	}
	if r.Check != nil {
		add("predicted_hz", "Hz", r.Check.FrequencyHz)
		for _, u := range r.Check.Responses {
			add(u.Unit+"_expected_mw", "MW", u.PowerMW)
		}
	}
	return all
}

// WriteCSV writes a row for each sample. time_s counts from the trigger.
func (r *Record) WriteCSV(w io.Writer) error {
	out, signals, row := table.NewWriter(w), r.signals(), []string{"time_s", "utc"}
	for _, s := range signals {
		row = append(row, s.Name)
	}
	_ = out.Write(row...) // Flush reports any error
	for i := range r.FrequencyHz {
		row = append(row[:0], table.Float(rounded(r.TimeS(i)), -1), r.at(i).Format("2006-01-02T15:04:05.000Z"))
		for _, s := range signals {
			row = append(row, table.Float(rounded(s.Values[i]), -1))
		}
		_ = out.Write(row...)
	}
	return out.Flush()
}

// WriteCOMTRADE writes a ZIP archive with the configuration file and the data file.
func (r *Record) WriteCOMTRADE(w io.Writer) error {
	c := comtrade.Recording{
		Station: r.Site, Device: "nadir recorder", NominalHz: r.Limits.NominalHz,
		Began: r.at(0), Triggered: r.Time.UTC(), StepS: r.StepS, Signals: r.signals(),
	}
	for i := range r.FrequencyHz {
		c.TimeS = append(c.TimeS, float64(i)*r.StepS)
	}
	archive := zip.NewWriter(w)
	for _, part := range []struct {
		extension string
		write     func(io.Writer) error
	}{{".cfg", c.WriteCFG}, {".dat", c.WriteDAT}} {
		file, err := archive.CreateHeader(&zip.FileHeader{Name: r.FileName() + part.extension, Method: zip.Deflate, Modified: r.Time})
		if err == nil {
			err = part.write(file)
		}
		if err != nil {
			return err
		}
	}
	return archive.Close()
}

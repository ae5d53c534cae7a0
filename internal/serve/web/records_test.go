package web

import (
	"archive/zip"
	"context"
	"io/fs"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"nadir/control"
	"nadir/internal/serve/disturbance"
	"nadir/site"
)

// madeUpRecords has record 1, in which a generator with markup for a name was slow.
type madeUpRecords struct{}

const slowUnit = "<b>gt1"

func (m madeUpRecords) Records(ctx context.Context) ([]disturbance.Summary, error) {
	r, err := m.Record(ctx, 1)
	return []disturbance.Summary{r.Summary}, err
}

func (madeUpRecords) Record(_ context.Context, id int64) (*disturbance.Record, error) {
	if id != 1 {
		return nil, disturbance.ErrNoRecord
	}
	curve := func(rest, size float64) disturbance.Series {
		s := make(disturbance.Series, 451)
		for i := range s {
			x := max(0, float64(i-150)/20)
			s[i] = rest + size*x*math.Exp(1-x)
		}
		return s
	}
	r := &disturbance.Record{
		Summary: disturbance.Summary{
			ID: 1, Time: time.Date(2030, 1, 1, 3, 4, 5, 0, time.UTC), Cause: "gt2 tripped", NadirHz: new(48.8), ZenithHz: new(50.0),
			Verdict: disturbance.Worse, Named: []string{slowUnit}, Conclusion: "too little came from " + slowUnit,
		},
		Site: "north", Limits: north().Limits, Mode: control.Observe, StartS: -15, StepS: 0.1, FrequencyHz: curve(50, -1.2),
		Units: []disturbance.Unit{
			{Unit: site.Unit{Name: slowUnit}, PowerMW: curve(12, 1), Online: curve(1, 0), DroopPct: curve(4.5, 0)},
			{Unit: site.Unit{Name: "meter"}, PowerMW: curve(36, 0)},
		},
		Events: []disturbance.Event{{AtS: 0.8, Unit: "gt2", Text: "unit: failed"}},
		Check: &disturbance.Check{UntilS: 3, FrequencyHz: curve(50, -0.9), Optimism: 0.25, Responses: []disturbance.Response{
			{Unit: slowUnit, PowerMW: curve(12, 2), DeliveredMW: 0.8, ExpectedMW: 1.6, Short: true, SiteFile: []string{"lag_s: 4.5"}},
		}},
	}
	r.FrequencyHz[1] = math.NaN()
	return r, nil
}

func TestRecordsAreExported(t *testing.T) {
	r := newRig(t, Config{}, Options{Records: madeUpRecords{}})
	r.expect(200, `"cause":"gt2 tripped"`, "GET /api/v1/records", "")
	r.expect(200, `"frequency_hz":[50,null,50,`, "GET /api/v1/records/1", "")
	r.expect(200, "-14.9,2030-01-01T03:03:50.100Z,,12,4.5,1,36,50,12", "GET /api/v1/records/1?format=csv", "")
	r.expect(404, "no such disturbance record", "GET /api/v1/records/2", "")
	r.expect(400, "whole number", "GET /api/v1/records/last", "")
	r.expect(400, "format must be", "GET /api/v1/records/1?format=pdf", "")
	newRig(t, Config{}, Options{}).expect(404, "keeps no journal", "GET /api/v1/records", "")

	body := r.expect(200, "", "GET /api/v1/records/1?format=comtrade", "").body
	archive, err := zip.NewReader(strings.NewReader(body), int64(len(body)))
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		".cfg": "10,451\r\n01/01/2030,03:03:50.000000\r\n01/01/2030,03:04:05.000000\r\n",
		".dat": "\r\n2,100000,99999,",
	} {
		if text, err := fs.ReadFile(archive, "nadir-20300101T030405Z"+name); !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %q: %v\n%.800s", name, want, err, text)
		}
	}
}

func eventPage(browser context.Context, t *testing.T) {
	r := newRig(t, Config{}, Options{Records: madeUpRecords{}})
	alarmID := "model_mismatch:" + slowUnit
	r.cycle(func(s *control.Status) {
		s.Alarms = []control.Alarm{{ID: alarmID, Severity: control.Warning, Active: true}}
	})
	p := open(browser, r)
	p.do(chromedp.EmulateViewport(1024, 768))
	p.click("nav a[href='#events']")
	p.shows("#records tbody", "Worse than predicted: "+slowUnit)
	p.click("[data-action=record]")
	p.shows("#toast", "Recording")
	p.click("#records tbody a")
	p.shows("#conclusion", "Too little came from <b>gt1. Lowest 48.800 Hz")
	p.shows("#settings", "online\t12.0\t4.5\t1.6\t0.80")
	p.shows("#order", "0.8\tgt2\tUnit: failed")
	p.shows("#findings pre", "lag_s: 4.5")
	p.until("document.querySelectorAll('#records .chart').length === 3 && document.querySelectorAll('[data-key=Frequency] > svg > .trace').length === 2")
	p.until("document.querySelector('[data-key=Frequency] > svg > .trace').getAttribute('d').split('M').length === 3") // the gap is not bridged
	p.fits("#alarms", "[data-key=Frequency]")
	p.picture("event")

	p.until("HTMLAnchorElement.prototype.click = function () { window.saved = this.download; }")
	p.click("[data-choice=exportRecord][data-key=comtrade]")
	p.until("window.saved === 'nadir-20300101T030405Z.zip'")
	p.click("#findings [data-action=dismiss]")
	p.confirm()
	if done := p.done(); len(done) != 2 || done[0].Kind != control.ActionRecord || done[1].Kind != control.ActionReset || done[1].AlarmID != alarmID {
		t.Errorf("%+v", done)
	}
	p.until("location.hash = '#events/2'")
	p.shows("#records", "There is no such disturbance record.")
}

// Package recorder is the disturbance recorder. It reads the frequency and the units'
// powers between the control loop's polls, stores the time around each event, has
// the model checked against it, and keeps what was found until an operator settles it.
//
// It only ever reads a device, and the loop only ever waits for its mutex, which is
// never held over a device, the disk or a simulation.
package recorder

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"nadir/control"
	"nadir/internal/serve/disturbance"
	"nadir/internal/serve/modelcheck"
	"nadir/internal/serve/orders"
	"nadir/internal/serve/recorder/recorderconfig"
	"nadir/site"
)

const (
	// queuedCaptures may wait for their check. Only a simulation makes them faster than they are checked.
	queuedCaptures = 8
	retryAfter     = 5 * time.Second
	// closePatience is how long Close waits for a check, or for a disk that hangs.
	closePatience = 10 * time.Second
)

// Options connects a Recorder to the rest of the gateway.
type Options struct {
	// Keep stores a record.
	Keep func(*disturbance.Record)
	// Describe puts an event in words.
	Describe func(control.Event) (unit, text string)
	// FindingsFile is where the standing findings are kept across a restart.
	FindingsFile string
	// Shared, if set, takes the findings to the other gateway of a pair, and brings that one's.
	Shared *orders.Book
	Log    *slog.Logger
}

// Setup is the part that a reload may change.
type Setup struct {
	Site   site.Site
	Config recorderconfig.Config
	// Fast holds the devices that may be read between the loop's polls.
	Fast map[string]control.Device
}

// Recorder is a control.Observer, and its Findings are for control.Options.Recorder.
type Recorder struct {
	opt      Options
	captures chan *capture
	changed  chan struct{}
	done     chan struct{}

	stopReading context.CancelFunc
	reading     sync.WaitGroup

	mu       sync.Mutex
	tape     *tape
	findings findings
	unsaved  error
	closed   bool
}

// Start takes up the findings that the last gateway left. No device is read before the loop's first cycle.
func Start(setup Setup, opt Options) *Recorder {
	opt.Log = cmp.Or(opt.Log, slog.New(slog.DiscardHandler))
	r := &Recorder{
		opt: opt, captures: make(chan *capture, queuedCaptures), changed: make(chan struct{}, 1), done: make(chan struct{}),
		stopReading: func() {}, findings: loadFindings(opt.FindingsFile),
	}
	r.Configure(setup)
	if opt.Shared != nil {
		shared := opt.Shared.Findings()
		for _, f := range r.findings {
			if !slices.ContainsFunc(shared, func(s finding) bool { return s.Unit == f.Unit }) {
				opt.Shared.Report(time.Now(), f)
			}
		}
	}
	go r.work()
	return r
}

// Configure moves the recorder to a new site file. When it returns, the old devices are no longer
// in use, and findings about figures that have been changed are settled. Only one goroutine may call it.
func (r *Recorder) Configure(setup Setup) {
	r.stopReading()
	r.reading.Wait()
	setup.Config = setup.Config.For(setup.Site)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.tape != nil {
		r.tape.flush()
	}
	r.tape = newTape(setup, r.submit)
	r.settle("its figures in the site file have changed", func(f finding) bool { return f.Figures != "" && f.Figures != figuresOf(setup.Site, f.Unit) })
	var ctx context.Context
	ctx, r.stopReading = context.WithCancel(context.Background())
	for name, device := range setup.Fast {
		t := r.tape
		r.reading.Go(func() { r.read(ctx, t, name, device) })
	}
}

func (r *Recorder) submit(c *capture) {
	if r.closed {
		return
	}
	select {
	case r.captures <- c:
	default:
		r.opt.Log.Debug("a disturbance was not recorded, since earlier ones are still being checked", "time", c.at)
	}
}

// settle withdraws some findings. The caller holds the mutex.
func (r *Recorder) settle(why string, ends func(finding) bool) {
	for _, f := range r.findings.remove(ends) {
		r.opt.Log.Info("a mismatch of the model is settled", "id", f.AlarmID(), "why", why)
		r.saveSoon()
	}
}

func (r *Recorder) saveSoon() {
	select {
	case r.changed <- struct{}{}:
	default:
	}
}

// adopt takes a finding unless it is about other figures than the site file has now, and reports whether it is news.
// The caller holds the mutex.
func (r *Recorder) adopt(f finding) bool {
	return f.Figures != "" && f.Figures == figuresOf(r.tape.Site, f.Unit) && r.findings.add(f)
}

// Cycle takes the settings from a status, and the values that were not read faster.
func (r *Recorder) Cycle(s control.Status) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tape.cycle(s)
}

// Event notes an event for the order of events, and obeys an operator's request or dismissal.
func (r *Recorder) Event(e control.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tape.event(e)
	if a := e.Action; a != nil && a.Refused == "" && a.Kind == control.ActionReset && a.Unit == "" {
		r.settle("dismissed by "+a.By, func(f finding) bool { return f.AlarmID() == a.AlarmID })
	}
}

// Findings returns the standing mismatches, and the worst frequency since the last call.
func (r *Recorder) Findings() control.Findings {
	r.mu.Lock()
	defer r.mu.Unlock()
	found := control.Findings{WorstHz: r.tape.worstHz, AddReserve: *r.tape.Config.AddReserve}
	r.tape.worstHz = 0
	if r.opt.Shared != nil {
		for _, f := range r.opt.Shared.Findings() {
			if r.adopt(f) {
				r.saveSoon()
			}
		}
	}
	for _, f := range r.findings {
		found.Mismatches = append(found.Mismatches, f.Mismatch)
	}
	return found
}

// Health is nil while the findings are stored.
func (r *Recorder) Health() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.unsaved
}

func (r *Recorder) work() {
	defer close(r.done)
	retry := time.NewTicker(retryAfter)
	defer retry.Stop()
	for {
		select {
		case c, open := <-r.captures:
			if open {
				r.examine(c)
				continue
			}
			if len(r.changed) > 0 || r.Health() != nil {
				r.save()
			}
			return
		case <-r.changed:
			r.save()
		case <-retry.C:
			if r.Health() != nil {
				r.save()
			}
		}
	}
}

func (r *Recorder) examine(c *capture) {
	record := c.record(r.opt.Describe)
	modelcheck.Run(c.Site, record, c.before.Situation)
	limits := c.Site.Limits
	farHz := math.Max(limits.NominalHz-*cmp.Or(record.NadirHz, &limits.NominalHz), *cmp.Or(record.ZenithHz, &limits.NominalHz)-limits.NominalHz)
	record.Minor = !c.notable && record.Verdict == disturbance.Unchecked && farHz <= limits.SteadyHz
	r.opt.Keep(record)
	r.opt.Log.Debug("disturbance", "record", record.String())
	if record.Verdict != disturbance.Worse {
		return
	}
	r.mu.Lock()
	for _, f := range findingsOf(c.Site, record) {
		if r.adopt(f) && r.opt.Shared != nil {
			r.opt.Shared.Report(record.Time, f)
		}
	}
	r.mu.Unlock()
	r.save()
}

func (r *Recorder) save() {
	r.mu.Lock()
	standing := append(findings{}, r.findings...)
	r.mu.Unlock()
	err := standing.save(r.opt.FindingsFile)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unsaved = err
}

// Close stores the record in progress as far as it has got. Call it before the devices and the journal are closed.
func (r *Recorder) Close() error {
	r.stopReading()
	r.reading.Wait()
	r.mu.Lock()
	if r.tape.flush(); !r.closed {
		r.closed = true
		close(r.captures)
	}
	r.mu.Unlock()
	select {
	case <-r.done:
		return r.Health()
	case <-time.After(closePatience):
		return errors.New("the last disturbance record may not have been stored")
	}
}

package control

import (
	"time"

	"nadir/optimizer"
	"nadir/site"
)

// Observer hears what the gateway does. Its methods are called on the control
// loop, so they must return at once. They must not change their arguments.
type Observer interface {
	// Event reports something that happened, in order.
	Event(Event)
	// Cycle reports the status at the end of each control cycle.
	Cycle(Status)
}

// Store keeps what must survive a restart. No method may hold the loop for
// more than a fraction of a second, whatever the disk does. If it also has a
// method Alarms() ([]Alarm, error), which returns those that were active or
// unacknowledged when the last gateway ended, they are restored.
type Store interface {
	Observer
	// Intend records a write before it is sent, so that it is on record even if
	// the process dies. The Write event of the same ID completes it.
	Intend(time.Time, Write)
	// Memory returns the last UnitRecord of each unit, and the samples since a time.
	Memory(since time.Time) ([]UnitRecord, []site.Sample, error)
	// Actions returns the operators' actions since a time, in order. After an
	// error the gateway observes, since it cannot know which mode was chosen last.
	Actions(since time.Time) ([]Action, error)
	// Health is nil while everything is being stored.
	Health() error
}

// EventKind says which field of an Event is set.
type EventKind string

// The kinds of event.
const (
	EventPlan   EventKind = "plan"
	EventWrite  EventKind = "write"
	EventAlarm  EventKind = "alarm"
	EventState  EventKind = "state"
	EventUnit   EventKind = "unit"
	EventAction EventKind = "action"
	EventSample EventKind = "sample"
)

// Event is one thing that happened, at the gateway's time.
type Event struct {
	Time   time.Time    `json:"time"`
	Kind   EventKind    `json:"kind"`
	Plan   *PlanRecord  `json:"plan,omitempty"`
	Write  *Write       `json:"write,omitempty"`
	Alarm  *Alarm       `json:"alarm,omitempty"`
	State  *StateChange `json:"state,omitempty"`
	Unit   *UnitRecord  `json:"unit,omitempty"`
	Action *Action      `json:"action,omitempty"`
	Sample *StepSample  `json:"sample,omitempty"`
}

// PlanSource says where a plan came from.
type PlanSource string

// The sources of a plan.
const (
	PlanSolved       PlanSource = "solved"       // from the solver
	PlanCarried      PlanSource = "carried"      // the rest of the last good plan
	PlanConservative PlanSource = "conservative" // made by rule, without a solver
)

// PlanRecord is a plan with the input that produced it.
type PlanRecord struct {
	// ID rises from plan to plan, across restarts too, and is below 2^53.
	ID int64 `json:"id"`
	// Start is when the plan's first step began.
	Start   time.Time         `json:"start"`
	Reason  string            `json:"reason"`
	Source  PlanSource        `json:"source"`
	Problem optimizer.Problem `json:"problem"`
	Plan    optimizer.Plan    `json:"plan"`
	// Fan is the net-load forecast for the end of each step.
	Fan []FanPoint `json:"fan,omitempty"`
	// Bound is the kind of disturbance bound that was in force.
	Bound site.Bound `json:"bound"`
}

// FanPoint is the forecast of net load at one time.
type FanPoint struct {
	Time   time.Time `json:"time"`
	MeanMW float64   `json:"mean_mw"`
	P05MW  float64   `json:"p05_mw"`
	P25MW  float64   `json:"p25_mw"`
	P75MW  float64   `json:"p75_mw"`
	P95MW  float64   `json:"p95_mw"`
}

// WriteResult is how a write ended.
type WriteResult string

// The results of a write.
const (
	WritePending  WriteResult = "pending"  // about to be sent; if it stays so, the outcome is unknown
	WriteVerified WriteResult = "verified" // the device's own feedback shows its effect
	WriteSent     WriteResult = "sent"     // the device took it, but no feedback has shown its effect
	WriteMismatch WriteResult = "mismatch" // read back as something else
	WriteFailed   WriteResult = "failed"   // refused, or no answer to the write or the read-back
)

// Write is one value sent to a device. A nil value is unknown or, for a droop, none.
type Write struct {
	// ID rises from write to write, across restarts too, and is below 2^53.
	ID       int64       `json:"id"`
	Device   string      `json:"device"`
	Point    site.Point  `json:"point"`
	Old      *float64    `json:"old"`
	New      *float64    `json:"new"`
	ReadBack *float64    `json:"read_back"`
	Result   WriteResult `json:"result"`
	Error    string      `json:"error,omitempty"`
	Reason   string      `json:"reason"`
	// By is "gateway", or the user who wrote by hand.
	By     string `json:"by"`
	PlanID int64  `json:"plan_id,omitempty"`
}

// Severity ranks alarms.
type Severity string

// The severities.
const (
	Warning  Severity = "warning"
	Critical Severity = "critical"
)

// Alarm is an abnormal condition. It is reported when raised, acknowledged
// and cleared, and when its Worst value grows.
type Alarm struct {
	// ID is Code, or Code and Unit joined by a colon.
	ID       string    `json:"id"`
	Code     string    `json:"code"`
	Unit     string    `json:"unit,omitempty"`
	Severity Severity  `json:"severity"`
	Message  string    `json:"message"`
	Since    time.Time `json:"since"`
	Active   bool      `json:"active"`
	// Worst is the worst value seen while the alarm was active, for those that have
	// one: Hz for frequency, and MW for load_lost and short_of_setpoint. Message describes that moment.
	Worst *float64 `json:"worst,omitempty"`
	// AcknowledgedBy is empty until an operator has acknowledged the alarm.
	AcknowledgedBy string `json:"acknowledged_by,omitempty"`
}

// StateChange reports a new gateway state or mode.
type StateChange struct {
	State  State  `json:"state"`
	Mode   Mode   `json:"mode"`
	Reason string `json:"reason"`
}

// UnitRecord is what the gateway remembers of a generator across a restart.
type UnitRecord struct {
	Name  string         `json:"name"`
	State site.UnitState `json:"state"`
	// Since is when the unit entered State; zero if that was before Nadir knew it.
	Since time.Time `json:"since,omitzero"`
	Duty  Duty      `json:"duty"`
}

// StepSample is the load and the available wind at a step boundary: the
// forecaster's history. A value that was not measured is nil.
type StepSample struct {
	// Time is the step boundary.
	Time   time.Time `json:"time"`
	LoadMW *float64  `json:"load_mw"`
	WindMW *float64  `json:"wind_mw"`
	// SolarMW is nil on a site without solar too.
	SolarMW *float64 `json:"solar_mw,omitempty"`
}

package control

// The alarm codes. docs/control.md says what each means and what to do about it.
const (
	codeApprovalExpired  = "approval_expired"
	codeDeadBus          = "dead_bus"
	codeDeviceLost       = "device_lost"
	codeEventsLost       = "events_lost"
	codeFrequency        = "frequency"
	codeFrequencyDoubt   = "frequency_doubt"
	codeInsecure         = "insecure"
	codeJournal          = "journal"
	codeLocalMode        = "local_mode"
	codeMeterMismatch    = "meter_mismatch"
	codeNoFrequency      = "no_frequency"
	codeNoHeartbeat      = "no_heartbeat"
	codeNoPlan           = "no_plan"
	codeNotFollowing     = "not_following"
	codeOtherGateway     = "other_gateway"
	codePlanDump         = "plan_dump"
	codePlanMissingUnits = "plan_missing_units"
	codePlanShed         = "plan_shed"
	codePlanSurplus      = "plan_surplus"
	codePlanUnsecured    = "plan_unsecured"
	codeRisk             = "risk"
	codeSOCOutside       = "soc_outside"
	codeSettingChanged   = "setting_changed"
	codeSolverFailed     = "solver_failed"
	codeStopFailed       = "stop_failed"
	codeTrainingFailed   = "training_failed"
	codeUnitFailed       = "unit_failed"
	codeWriteFailed      = "write_failed"
	codeWritesRefused    = "writes_refused"
)

// AlarmCodes lists the codes that the loop raises itself; the keys of Options.Checks come on top.
func AlarmCodes() []string {
	return []string{
		codeApprovalExpired, codeDeadBus, codeDeviceLost, codeEventsLost, codeFrequency, codeFrequencyDoubt,
		codeInsecure, codeJournal, codeLocalMode, codeMeterMismatch, codeNoFrequency, codeNoHeartbeat,
		codeNoPlan, codeNotFollowing, codeOtherGateway, codePlanDump, codePlanMissingUnits, codePlanShed,
		codePlanSurplus, codePlanUnsecured, codeRisk, codeSOCOutside, codeSettingChanged, codeSolverFailed,
		codeStopFailed, codeTrainingFailed, codeUnitFailed, codeWriteFailed, codeWritesRefused,
	}
}
